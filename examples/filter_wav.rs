//! Filters a WAV file in blocks, with hound for the files. The output is 32-bit float.
//!
//!     cargo run --release --example filter_wav -- assets/bass.wav assets/demo.wav out.wav

use hound::{SampleFormat, WavReader, WavSpec, WavWriter};
use irfilter::Convolver;
use std::error::Error;
use std::io::Read;
use std::path::{Path, PathBuf};

const BLOCK_FRAMES: usize = 4096;

fn main() -> Result<(), Box<dyn Error>> {
    match &std::env::args_os().skip(1).map(PathBuf::from).collect::<Vec<_>>()[..] {
        [ir, input, output] => filter(ir, input, output),
        _ => Err("usage: filter_wav IR.wav INPUT.wav OUTPUT.wav".into()),
    }
}

fn filter(ir: &Path, input: &Path, output: &Path) -> Result<(), Box<dyn Error>> {
    let (ir, input) = (WavReader::open(ir)?, WavReader::open(input)?);
    let spec = input.spec();
    if ir.spec().sample_rate != spec.sample_rate {
        return Err("the IR and the input must have the same rate".into());
    }
    let (ir_channels, inputs) = (usize::from(ir.spec().channels), usize::from(spec.channels));
    let taps = samples(ir).collect::<Result<Vec<_>, _>>()?;
    let filters: Vec<Vec<f32>> = (0..ir_channels)
        .map(|channel| taps.iter().skip(channel).step_by(ir_channels).copied().collect())
        .collect();
    let mut convolver = Convolver::new(&filters, inputs)?;
    let outputs = convolver.output_channels();

    let spec = WavSpec {
        channels: outputs as u16,
        bits_per_sample: 32,
        sample_format: SampleFormat::Float,
        ..spec
    };
    let mut writer = WavWriter::create(output, spec)?;
    // Silence after the input brings out the filter's tail.
    let mut stream = samples(input).chain((0..convolver.tail_frames() * inputs).map(|_| Ok(0.0)));
    loop {
        let block = stream.by_ref().take(BLOCK_FRAMES * inputs).collect::<Result<Vec<_>, _>>()?;
        if block.is_empty() {
            return Ok(writer.finalize()?);
        }
        let mut filtered = vec![0.0; block.len() / inputs * outputs];
        convolver.process_interleaved(&block, &mut filtered)?;
        filtered.into_iter().try_for_each(|sample| writer.write_sample(sample))?;
    }
}

/// Interleaved samples with full scale at 1.
fn samples(reader: WavReader<impl Read + 'static>) -> Box<dyn Iterator<Item = hound::Result<f32>>> {
    let full_scale = 2_f32.powi(i32::from(reader.spec().bits_per_sample) - 1);
    match reader.spec().sample_format {
        SampleFormat::Float => Box::new(reader.into_samples()),
        SampleFormat::Int => Box::new(
            reader.into_samples::<i32>().map(move |sample| Ok(sample? as f32 / full_scale)),
        ),
    }
}

#[test]
fn the_output_is_the_convolution() {
    let folder = tempfile::tempdir().unwrap();
    let (assets, output) =
        (Path::new(env!("CARGO_MANIFEST_DIR")).join("assets"), folder.path().join("out.wav"));
    filter(&assets.join("bass.wav"), &assets.join("demo.wav"), &output).unwrap();
    let read = |path: &Path| -> Vec<f64> {
        samples(WavReader::open(path).unwrap()).map(|sample| sample.unwrap().into()).collect()
    };
    let (taps, input, output) =
        (read(&assets.join("bass.wav")), read(&assets.join("demo.wav")), read(&output));
    assert_eq!(output.len(), input.len() + 2 * (taps.len() - 1));
    let (mut error, mut signal) = (0.0, 0.0);
    for index in (0..output.len()).step_by(37) {
        let expected: f64 = taps
            .iter()
            .enumerate()
            .filter_map(|(k, tap)| Some(tap * input.get(index.checked_sub(2 * k)?)?))
            .sum();
        error += (output[index] - expected).powi(2);
        signal += expected * expected;
    }
    assert!(10.0 * (error / signal).log10() < -125.0);
}
