//! What a file carries besides tags: its place on a timeline, its markers, loops and cue sheet.

use crate::support::*;

type Chunks = Vec<(&'static str, Vec<u8>)>;

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn chunk(id: &str, body: &[u8]) -> Vec<u8> {
    [id.as_bytes(), &words(&[body.len() as u32]), body, &[0][..body.len() % 2]].concat()
}

fn joined(chunks: &[(&str, Vec<u8>)]) -> Vec<u8> {
    chunks.iter().flat_map(|(id, body)| chunk(id, body)).collect()
}

/// Half a second of mono at 48 kHz and 16 bits, with chunks before and after it.
fn wav(before: &[(&str, Vec<u8>)], after: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let format = chunk("fmt ", &words(&[0x1_0001, 48_000, 96_000, 0x10_0002]));
    let sound = chunk("data", &[0, 0x40].repeat(24_000));
    chunk("RIFF", &[b"WAVE".into(), format, joined(before), sound, joined(after)].concat())
}

/// The body of the first chunk with this id.
fn body<'a>(wav: &'a [u8], id: &str) -> Option<&'a [u8]> {
    let mut rest = &wav[12..];
    while let Some(header) = rest.split_off(..8) {
        let bytes = u32::from_le_bytes(*header.last_chunk().unwrap()) as usize;
        if header.starts_with(id.as_bytes()) {
            return Some(&rest[..bytes]);
        }
        rest = rest.get(bytes.next_multiple_of(2)..)?;
    }
    None
}

fn bext(time_reference: u64, version: u8, loudness: [u8; 2]) -> Vec<u8> {
    let mut body = b"Kick, take 3".to_vec();
    body.resize(338, 0);
    body.extend(time_reference.to_le_bytes());
    body.extend([version, 0]);
    body.extend([7; 64]);
    body.extend(loudness.repeat(5));
    body.resize(602, 0);
    [&body[..], b"A=PCM,F=48000,W=16\r\n"].concat()
}

fn ixml(rate_hz: u32, frame: impl Fn(u64) -> u64, levels: [&str; 2]) -> Vec<u8> {
    let [point, end, stamp] = [4800, 14_400, 20 * 3600 * 48_000].map(frame);
    let (high, low, frames) = (stamp >> 32, stamp as u32, end - point);
    let [loudness, peak] = levels;
    let text = format!(
        "<?xml version=\"1.0\"?>\n<BWFXML><!-- <FILE_SAMPLE_RATE>48000</FILE_SAMPLE_RATE> -->
        <NOTE>Größe & 48000 &lt;LOUDNESS&gt;</NOTE><TAPE/>{loudness}
        <SPEED><FILE_SAMPLE_RATE>{rate_hz}</FILE_SAMPLE_RATE><AUDIO_BIT_DEPTH>16</AUDIO_BIT_DEPTH>
        <DIGITIZER_SAMPLE_RATE>48000</DIGITIZER_SAMPLE_RATE>
        <TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI>{high}</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI>
        <TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>{low}</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>
        <TIMESTAMP_SAMPLE_RATE>{rate_hz}</TIMESTAMP_SAMPLE_RATE></SPEED>
        <SYNC_POINT_LIST><SYNC_POINT><SYNC_POINT_LOW>{point}</SYNC_POINT_LOW>
        <SYNC_POINT_HIGH>0</SYNC_POINT_HIGH>
        <SYNC_POINT_EVENT_DURATION>{frames}</SYNC_POINT_EVENT_DURATION></SYNC_POINT></SYNC_POINT_LIST>
        <BEXT><BWF_TIME_REFERENCE_LOW>{low}</BWF_TIME_REFERENCE_LOW>{peak}
        <BWF_TIME_REFERENCE_HIGH>{high}</BWF_TIME_REFERENCE_HIGH></BEXT></BWFXML>"
    );
    let filler = " ".repeat(text.len() % 2);
    (text + &filler).into()
}

/// The chunks of a stem whose times are the same at any rate. With `is_measured`, it states its
/// loudness.
fn stem(rate_hz: u32, is_measured: bool) -> Chunks {
    let frame = |at_48k: u64| at_48k * u64::from(rate_hz) / 48_000;
    let [start, end] = [4800, 14_400].map(|at| frame(at) as u32);
    let data = u32::from_le_bytes(*b"data");
    let labels = [
        ("labl", [&words(&[2])[..], b"Drop\0"].concat()),
        ("ltxt", words(&[1, end - start, u32::from_le_bytes(*b"rgn "), 0, 0])),
    ];
    let levels = [
        "<LOUDNESS><LOUDNESS_VALUE>-23.00</LOUDNESS_VALUE></LOUDNESS>",
        "<BWF_MAX_TRUE_PEAK_LEVEL>-1.0</BWF_MAX_TRUE_PEAK_LEVEL>",
    ];
    let (levels, loudness) =
        if is_measured { (levels, [4, 0xf7]) } else { (["", ""], [0xff, 0x7f]) };
    let period_ns = (1e9 / f64::from(rate_hz)).round() as u32;
    vec![
        ("bext", bext(frame(20 * 3600 * 48_000), 2, loudness)),
        ("iXML", ixml(rate_hz, frame, levels)),
        ("LIST", [b"adtl".into(), joined(&labels)].concat()),
        ("cue ", words(&[2, 1, start, data, 0, 0, start, 2, 0, data, 0, 0, end])),
        ("smpl", words(&[0, 0, period_ns, 60, 0, 0, 0, 1, 0, 1, 0, start, end - 1, 0, 0])),
        ("acid", words(&[0, 60, 0, 1, 0x4_0004, 120_f32.to_bits()])),
    ]
}

fn setup(input: Vec<u8>) -> Folder {
    let folder = Folder::new();
    folder.write("unit.txt", "1");
    folder.write("in.wav", input);
    folder
}

#[track_caller]
fn assert_has(wav: &[u8], chunks: Chunks) {
    for (id, expected) in chunks {
        let text = |body: &[u8]| body.trim_ascii_end().escape_ascii().to_string();
        assert_eq!(body(wav, id).map(text), Some(text(&expected)), "{id}");
    }
}

#[test]
fn a_stem_keeps_its_place_markers_and_loop_at_any_rate() {
    let chunks = stem(48_000, true);
    for split in [0, 2, chunks.len()] {
        let folder = setup(wav(&chunks[..split], &chunks[split..]));
        for rate_hz in [48_000, 44_100, 192_000] {
            let job = format!("--ir unit.txt --rate {rate_hz} in.wav");
            assert_eq!(folder.run(&format!("{job} out.wav")).succeeds().stderr, "");
            assert_has(&folder.bytes("out.wav"), stem(rate_hz, false));
            assert_eq!(folder.read_wav("out.wav")[0].len(), rate_hz as usize / 2);
            assert_has(&folder.run(&format!("{job} -")).succeeds().stdout, stem(rate_hz, false));
        }
        folder.run("--ir unit.txt --no-tags in.wav out.wav").succeeds();
        assert!(body(&folder.bytes("out.wav"), "bext").is_none());
    }
}

#[test]
fn the_chunks_after_the_samples_of_rf64_are_found() {
    let riff = wav(&[], &stem(48_000, true));
    let sizes = words(&[riff.len() as u32 + 28, 0, 48_000, 0, 24_000, 0, 0]);
    let start = [&b"RF64\xff\xff\xff\xffWAVE"[..], &chunk("ds64", &sizes)].concat();
    let folder = setup([&start, &riff[12..40], &[0xff; 4], &riff[44..]].concat());
    folder.run("--ir unit.txt --rate 96000 in.wav out.wav").succeeds();
    assert_has(&folder.bytes("out.wav"), stem(96_000, false));
}

#[test]
fn ixml_states_the_new_format_and_keeps_a_time_stamp_at_a_rate_of_its_own() {
    let xml = |bits: u32, rate_hz: u32, tracks: &str| {
        let text = format!(
            "<BWFXML>{tracks}<SPEED><AUDIO_BIT_DEPTH>{bits}</AUDIO_BIT_DEPTH>
            <TIMESTAMP_SAMPLE_RATE>{rate_hz}</TIMESTAMP_SAMPLE_RATE>
            <TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>{}</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>
            </SPEED><NOTE>",
            36_000 * rate_hz
        );
        vec![("iXML", [text.as_bytes(), b"caf\xe9</NOTE></BWFXML>"].concat())]
    };
    let tracks = "<TRACK_LIST><TRACK_COUNT>1</TRACK_COUNT></TRACK_LIST>";
    let folder = setup(wav(&xml(16, 48_048, tracks), &[]));
    folder.run("--ir unit.txt --rate 44100 --format s24 in.wav out.wav").succeeds();
    assert_has(&folder.bytes("out.wav"), xml(24, 44_144, tracks));
    folder.write_wav("stereo.wav", &[vec![1.0], vec![0.5]]);
    folder.run("--ir stereo.wav in.wav out.wav").succeeds();
    assert_has(&folder.bytes("out.wav"), xml(16, 48_048, ""));
}

#[test]
fn an_old_bext_gets_no_loudness_fields() {
    let chunks = vec![("bext", bext(5, 1, [0, 0]))];
    let folder = setup(wav(&chunks, &[]));
    folder.run("--ir unit.txt in.wav out.wav").succeeds();
    assert_has(&folder.bytes("out.wav"), chunks);
}

#[test]
fn a_tail_moves_nothing_but_spoils_the_beats() {
    let folder = setup(wav(&[], &stem(48_000, true)));
    folder.write("echo.txt", "0.5\n0\n0\n0.25");
    folder.run("--ir echo.txt in.wav out.wav").succeeds().says("--tail cut");
    assert_has(&folder.bytes("out.wav"), stem(48_000, false));
    let cut = folder.run("--ir echo.txt --ir-rate 48000 --tail cut in.wav out.wav");
    assert_eq!(cut.succeeds().stderr, "");
}

#[test]
fn what_an_output_lacks_gets_one_note() {
    let chapter = b"ID3\x04\0\0\0\0\0\x1cCHAP\0\0\0\x12\0\0c\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";
    let chunks = [
        ("bext", bext(5, 1, [0, 0])),
        ("cart", vec![0; 10]),
        ("JUNK", vec![0; 10]),
        ("id3 ", chapter.into()),
        // Cut short, not well formed, and past 32 bits at the new rate.
        ("smpl", words(&[0, 0, 0, 60, 0, 0, 0, 1, 0])),
        ("iXML", b"<BWFXML><SPEED></BWFXML>".into()),
        ("cue ", words(&[1, 1, 0, 0, 0, 0, 1 << 31])),
    ];
    let folder = setup(wav(&[], &chunks));
    let lacks = "cart chunk, chapters, cue chunk, iXML chunk, smpl chunk";
    for (name, more) in [("out.wav", ""), ("out.flac", "bext chunk, ")] {
        // The gain clips, so that the file is written twice.
        let job = format!("--ir unit.txt --gain 12 --rate 96000 in.wav {name}");
        let stderr = folder.run(&job).succeeds().stderr;
        let notes: Vec<_> = stderr.lines().filter(|line| line.contains("chunk")).collect();
        assert_eq!(notes, [format!("note: {name}: it does not get its source's {more}{lacks}")]);
    }
    let out = folder.bytes("out.wav");
    assert!(["cue ", "iXML", "smpl"].iter().all(|id| body(&out, id).is_none()));
}

#[test]
fn a_loop_in_fields_follows_the_rate_and_a_pipe_says_that_it_has_no_tags() {
    let folder = Folder::new();
    let fields = ["LOOPLENGTH=480", "LOOPSTART=96", "TITLE=96"];
    crate::tags::write_tagged(&folder, "in.flac", &noises(2, 1000, 0.25), &fields);
    folder.run("--ir unit.txt --rate 96000 in.flac out.flac").succeeds();
    let moved = ["LOOPLENGTH=960", "LOOPSTART=192", "TITLE=96"];
    assert_eq!(crate::tags::fields(&folder, "out.flac"), moved);
    folder.run("--ir unit.txt in.flac -").succeeds().says("does not get its source's tags");
}

#[cfg(unix)]
#[test]
#[ignore = "needs flac"]
fn a_cue_sheet_follows_the_rate_and_the_length() {
    let folder = setup(Vec::new());
    folder.write_wav_as("in.wav", &noises(2, 3 * 44_100, 0.25), 44_100, Some(16));
    folder.write("echo.txt", "0.5\n0\n0\n0.25");
    folder.write(
        "in.cue",
        "CATALOG 1234567890123\nFILE \"in.wav\" WAVE\nTRACK 01 AUDIO\nINDEX 01 00:00:00
        TRACK 02 AUDIO\nISRC DEA120300001\nINDEX 00 00:01:00\nINDEX 01 00:02:15\n",
    );
    folder.shell("flac -s --cuesheet=in.cue in.wav").succeeds();
    let sheet = |job: &str| {
        let script =
            format!("{job}; flac -st out.flac; metaflac --list --block-type=CUESHEET out.flac");
        let run = folder.shell(&script).succeeds();
        run.text().lines().skip(1).flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
    };
    let source = sheet("cp in.flac out.flac");
    assert!(source.contains("is CD: true") && source.contains("DEA120300001"), "{source}");
    assert_eq!(sheet("rm out.flac; irfilter --ir unit.txt in.flac out.flac"), source);
    let no_cd = source
        .replace("is CD: true", "is CD: false")
        .replace("lead-in: 88200", "lead-in: 0")
        .replace("number: 170", "number: 255");
    assert_eq!(sheet("irfilter --ir unit.txt --format s24 in.flac out.flac"), no_cd);
    let longer = no_cd.replace("offset: 132300", "offset: 132303");
    assert_eq!(sheet("irfilter --ir echo.txt in.flac out.flac"), longer);
    assert_eq!(sheet("irfilter --ir echo.txt --to flac in.flac - | cat > out.flac"), longer);
    let faster = no_cd
        .replace("offset: 44100", "offset: 48000")
        .replace("offset: 52920", "offset: 57600")
        .replace("offset: 132300", "offset: 144000");
    assert_eq!(sheet("irfilter --ir unit.txt --rate 48000 in.flac out.flac"), faster);
    assert!(flac_codec::metadata::BlockList::open(folder.path("out.flac")).is_ok());
    folder.run("--ir unit.txt in.flac out.wav").succeeds().says("source's cue sheet");
}

#[cfg(unix)]
#[test]
#[ignore = "needs ffmpeg"]
fn ffprobe_finds_the_same_times_and_chapters_get_a_note() {
    let folder = setup(wav(&[], &stem(48_000, true)));
    let script = "irfilter --ir unit.txt --rate 96000 in.wav out.wav
        ffprobe -v error -show_entries format_tags=time_reference:chapter=start_time out.wav";
    let run = folder.shell(script).succeeds();
    for fact in ["time_reference=6912000000", "start_time=0.100000", "start_time=0.300000"] {
        assert!(run.text().contains(fact), "{}", run.text());
    }
    for (name, options) in [("a.mp3", ""), ("b.m4a", ""), ("c.m4a", "-movflags disable_chpl")] {
        folder.shell(&format!("ffmpeg -v error -i in.wav {options} {name}")).succeeds();
        folder.run(&format!("--ir unit.txt {name} out.flac")).succeeds().says("source's chapters");
    }
}
