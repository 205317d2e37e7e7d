//! SOFA files, which netCDF's own tools make and read.

use crate::support::reference::convolve;
use crate::support::*;

const KEMAR: &str = "/usr/share/libmysofa/default.sofa";

/// Each layout's mask, and its speakers' azimuths.
const LAYOUTS: [(u32, &[i32]); 5] = [
    (0x4, &[0]),
    (0x3, &[30, -30]),
    (0x3f, &[30, -30, 0, 0, 110, -110]),
    (0x60f, &[30, -30, 0, 0, 110, -110]),
    (0x63f, &[30, -30, 0, 0, 150, -150, 90, -90]),
];

/// `ears` gives the left ear's taps and the right's for an azimuth.
fn assert_sums_of_convolutions(
    folder: &Folder,
    file: &str,
    rate_hz: u32,
    ears: impl Fn(i32) -> [Vec<f64>; 2],
) {
    for (mask, azimuths) in LAYOUTS {
        let input = noises(azimuths.len() as u64, 1000, 0.125);
        folder.write_wav_as("in.wav", &input, rate_hz, None);
        let mut bytes = folder.bytes("in.wav");
        bytes[40..44].copy_from_slice(&mask.to_le_bytes());
        folder.write("in.wav", bytes);
        let actual = folder.filter(&format!("--ir {file} in.wav"));
        let mut expected = vec![vec![0.0; actual[0].len()]; 2];
        for (signal, &azimuth) in input.iter().zip(azimuths) {
            for (sums, taps) in expected.iter_mut().zip(ears(azimuth)) {
                convolve(signal, &taps)
                    .into_iter()
                    .enumerate()
                    .for_each(|(frame, value)| sums[frame] += value);
            }
        }
        assert_within(&actual, &expected, -125.0);
    }
}

#[test]
#[ignore = "needs netcdf-bin and libmysofa1"]
fn a_measured_head_is_the_sum_of_plain_convolutions_with_its_own_taps() {
    let folder = Folder::new();
    let values = |name: &str| -> Vec<f64> {
        let run = folder.shell(&format!("ncdump -p 9,17 -v {name} {KEMAR}")).succeeds();
        let numbers = run.text().rsplit_once('=').unwrap().1.split([',', ';', '}']);
        numbers.filter_map(|number| number.trim().parse().ok()).collect()
    };
    let (places, taps) = (values("SourcePosition"), values("Data.IR"));
    let ears = |azimuth: i32| {
        let place =
            places.chunks(3).position(|place| place[..2] == [azimuth.rem_euclid(360).into(), 0.0]);
        [0, 1].map(|ear| taps[(2 * place.unwrap() + ear) * 512..][..512].to_vec())
    };
    assert_sums_of_convolutions(&folder, KEMAR, 44_100, ears);
    let facts = folder.run(&format!("inspect {KEMAR} --json")).succeeds().json();
    assert_eq!(
        (&facts["rate"], &facts["routing"][2]["input_channels"]),
        (&44_100.into(), &8.into())
    );
}

/// Directions 10° apart and 2° off the speakers', at two distances, each with its own taps and delays.
fn write_head(folder: &Folder, edit: impl Fn(String) -> String) -> Channels {
    let taps = noises(2 * 72, 8, 1.0);
    let list = |values: Vec<f64>| {
        values.iter().map(|value| format!("{value:e}")).collect::<Vec<_>>().join(",")
    };
    let places = (0..72).flat_map(|row| {
        let (azimuth, distance) =
            (f64::from(row % 36 * 10 + 2).to_radians(), f64::from(1 + row / 36));
        [distance * azimuth.cos(), distance * azimuth.sin(), 0.0]
    });
    let (places, delays) =
        (list(places.collect()), list((0..144).map(|row| f64::from(row % 5)).collect()));
    let text = format!(
        r#"netcdf head {{
dimensions: I = 1; C = 3; R = 2; E = 1; N = 8; M = 72;
variables:
  double ListenerView(I, C); ListenerView:Type = "cartesian";
  double SourcePosition(M, C); SourcePosition:Type = "cartesian";
  double Data.IR(M, R, N); double Data.SamplingRate(I); double Data.Delay(M, R);
  :Conventions = "SOFA"; :SOFAConventions = "SimpleFreeFieldHRIR"; :DataType = "FIR";
data:
  ListenerView = 1, 0, 0; SourcePosition = {places}; Data.IR = {};
  Data.SamplingRate = 48000; Data.Delay = {delays};
}}"#,
        list(taps.concat())
    );
    folder.write("head.cdl", edit(text));
    folder.shell("ncgen -k nc4 -o head.sofa head.cdl").succeeds();
    taps
}

#[test]
#[ignore = "needs netcdf-bin"]
fn the_nearest_direction_is_taken_with_its_delays_and_other_kinds_are_refused() {
    let folder = Folder::new();
    let taps = write_head(&folder, |text| text);
    assert_sums_of_convolutions(&folder, "head.sofa", RATE_HZ, |azimuth| {
        let row = 2 * (36 + azimuth.rem_euclid(360) as usize / 10);
        [row, row + 1].map(|row| [vec![0.0; row % 5], taps[row].clone()].concat())
    });
    for (old, new, cause) in [
        ("= 1, 0, 0", "= 0, 1, 0", "its head turns"),
        ("\"FIR\"", "\"TF\"", "no impulse responses"),
        ("\"SOFA\"", "\"CF-1.8\"", "no SOFA file"),
        ("48000", "48", "rate"),
        ("SourcePosition:Type = \"cartesian\"", "SourcePosition:Type = 1", "SourcePosition"),
        ("SourcePosition:Type = \"cartesian\";", "", "neither cartesian nor spherical"),
        // These are declared, and never written.
        ("variables:", "variables: double ListenerPosition(I, C);", "ListenerPosition"),
        (
            "variables:",
            "variables: double ListenerPosition(I, C); ListenerPosition:_FillValue = 0.;
                ListenerPosition:_ChunkSizes = 1, 3;",
            "ListenerPosition",
        ),
    ] {
        write_head(&folder, |text| text.replace(old, new));
        folder.run("inspect head.sofa").fails(cause);
    }
}

#[test]
#[ignore = "needs netcdf-bin"]
fn a_head_is_the_same_however_its_arrays_are_stored() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &noises(2, 100, 0.125));
    write_head(&folder, |text| text);
    let plain = folder.filter("--ir head.sofa in.wav");
    let chunks = "Data.IR:_ChunkSizes = 1, 1, 8;";
    for storage in [
        "Data.Delay:_DeflateLevel = 5;",
        "Data.IR:_DeflateLevel = 5; Data.IR:_Fletcher32 = \"true\";",
        "Data.IR:_Endianness = \"big\";",
        chunks,
        &format!("{chunks} Data.IR:_DeflateLevel = 1; Data.IR:_Shuffle = \"true\";"),
    ] {
        write_head(&folder, |text| {
            text.replace(":Conventions", &format!("{storage} :Conventions"))
        });
        assert!(folder.filter("--ir head.sofa in.wav") == plain, "{storage}");
    }
    for (old, new) in [
        ("double Data.Delay", "int Data.Delay"),
        ("double Data.SamplingRate", "int64 Data.SamplingRate"),
        (":Conventions", "string :Conventions"),
        ("M = 72", "M = UNLIMITED"),
    ] {
        write_head(&folder, |text| text.replace(old, new));
        assert!(folder.filter("--ir head.sofa in.wav") == plain, "{new}");
    }
}

#[test]
#[ignore = "needs netcdf-bin and libmysofa1"]
fn a_damaged_file_gets_an_error_and_a_huge_one_is_not_read() {
    let folder = Folder::new();
    let whole = std::fs::read(KEMAR).unwrap();
    let mut flipped = whole.clone();
    flipped[whole.len() / 2] ^= 1;
    for bytes in [&whole[..8], &whole[..whole.len() - 1], &flipped, b"<html>404</html>"] {
        folder.write("bad.sofa", bytes);
        folder.run("inspect bad.sofa").fails("damaged");
    }
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let mut bytes = whole.clone();
        (0..4).for_each(|_| bytes[rng.usize(8..40_000)] = rng.u8(..));
        folder.write("bad.sofa", bytes);
        let run = folder.run("inspect bad.sofa --json");
        assert!(matches!(run.status, Some(0 | 1)), "{}", run.stderr);
    }
    folder.write("huge.sofa", &whole[..8]);
    std::fs::File::options()
        .write(true)
        .open(folder.path("huge.sofa"))
        .unwrap()
        .set_len((256 << 20) + 1)
        .unwrap();
    folder.run("inspect huge.sofa").fails("limit of 256 MiB");
}

#[test]
#[ignore = "needs netcdf-bin"]
fn negative_delays_keep_their_differences() {
    let folder = Folder::new();
    // The first delay belongs to a direction that no speaker takes.
    let taps = write_head(&folder, |text| text.replace("Data.Delay = 0e0", "Data.Delay = -3"));
    assert_sums_of_convolutions(&folder, "head.sofa", RATE_HZ, |azimuth| {
        let row = 2 * (36 + azimuth.rem_euclid(360) as usize / 10);
        [row, row + 1].map(|row| [vec![0.0; 3 + row % 5], taps[row].clone()].concat())
    });
}

#[test]
#[ignore = "needs netcdf-bin"]
fn another_convention_is_named_and_one_direction_for_two_speakers_is_refused() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &noises(2, 1000, 0.125));
    write_head(&folder, |text| text.replace("FieldHRIR", "FieldHRTF").replace("\"FIR\"", "\"TF\""));
    folder.run("--ir head.sofa in.wav out.wav").fails("SimpleFreeFieldHRTF");
    write_head(&folder, |text| {
        let (before, rest) = text.split_once("SourcePosition = ").unwrap();
        let ahead = ["1,0,0"; 72].join(",");
        format!("{before}SourcePosition = {ahead};{}", rest.split_once(';').unwrap().1)
    });
    folder.run("-q --ir head.sofa in.wav out.wav").fails("too few directions");
}
