//! The service on a simulated device, which changes as those of Windows and macOS do.

use super::{Filter, LiveSettings, Service};
use crate::audio::Place;
use crate::audio::speakers::Position;
use crate::formats::Sources;
use crate::impulse::{Level, Normalize, Preset, Recipe};
use crate::live::path::Meters;
use crate::live::session::{Output, SessionSettings, SoundSource};
use crate::live::system::{
    ConfigRequest, Device, DeviceConfig, DeviceInfo, Rate, SoundSystem, StreamContext, Streams,
    Systems,
};
use anyhow::Result;
use std::cell::{Cell, RefCell};
use std::f64::consts::TAU;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

const TONE_HZ: f64 = 1000.0;

/// An output that calls back only when it is told to. Like macOS, it takes any rate that is asked.
struct Card {
    rate_hz: Cell<u32>,
    running: RefCell<Option<(Streams, Arc<Meters>)>>,
}

impl SoundSystem for Card {
    fn devices(&self) -> Result<Vec<DeviceInfo>> {
        Ok(Vec::new())
    }

    fn config(&self, device: &Device, request: &ConfigRequest) -> Result<DeviceConfig> {
        let rate_hz = if let Rate::Exactly(hz) = request.rate { hz } else { self.rate_hz.get() };
        Ok(DeviceConfig { device: device.clone(), rate_hz, channels: Position::usual(2) })
    }

    fn start(&self, streams: &Streams, context: &StreamContext) -> Result<Box<dyn Send>> {
        self.rate_hz.set(streams.configs()[0].rate_hz);
        self.running.replace(Some((streams.clone(), context.meters.clone())));
        Ok(Box::new(()))
    }
}

impl Card {
    /// Plays for a tenth of a second, and returns the left channel.
    fn play(&self) -> Vec<f32> {
        let Some((Streams::Output(_, callback), meters)) = self.running.borrow().clone() else {
            panic!("nothing plays")
        };
        let mut buffer = vec![0.0; 2 * self.rate_hz.get() as usize / 10];
        callback.with(|callback| callback.play(&mut buffer, Duration::ZERO));
        meters.output.beat(Duration::ZERO);
        buffer.into_iter().step_by(2).collect()
    }

    fn change(&self, rate_hz: u32) {
        self.rate_hz.set(rate_hz);
        self.running.take().unwrap().1.output.has_changed.store(true);
    }
}

fn cycles(sound: &[f32]) -> usize {
    sound.windows(2).filter(|pair| pair[0] <= 0.02 && pair[1] > 0.02).count()
}

fn write_a_second_of_tone(path: &Path) {
    let sample_format = hound::SampleFormat::Float;
    let spec =
        hound::WavSpec { channels: 2, sample_rate: 48_000, bits_per_sample: 32, sample_format };
    let mut writer = hound::WavWriter::create(path, spec).unwrap();
    for frame in (0..48_000).flat_map(|frame| [f64::from(frame); 2]) {
        writer.write_sample((0.1 * (TAU * TONE_HZ * frame / 48_000.0).sin()) as f32).unwrap();
    }
}

fn settings(song: &Path, take: &Path, reconnect: bool) -> LiveSettings {
    let level = Level { normalize: Some(Normalize::None), ..Level::default() };
    let recipe = Recipe { level, ..Recipe::plain(vec![Preset::BASS_BOOST.chain()]) };
    LiveSettings {
        session: SessionSettings {
            source: SoundSource::Files(vec![Place::Path(song.into())]),
            output: Output::Device(None),
            input_channels: Vec::new(),
            rate_hz: None,
            buffer_frames: None,
            reconnect,
        },
        filters: vec![(None, Filter { recipe, sources: Sources::default() })],
        watch: false,
        volume_db: 0.0,
        record: Some(Place::Path(take.into())),
        outputs: Default::default(),
        duration: None,
    }
}

#[test]
fn a_song_and_its_recording_go_on_with_the_device_as_it_now_is() {
    for (new_hz, reconnect) in [(48_000, false), (44_100, false), (96_000, true)] {
        let folder = tempfile::tempdir().unwrap();
        let (song, take) = (folder.path().join("song.wav"), folder.path().join("take.wav"));
        write_a_second_of_tone(&song);
        let card = Rc::new(Card { rate_hz: 48_000.into(), running: None.into() });
        let mut service =
            Service::start(settings(&song, &take, reconnect), Systems::only(card.clone())).unwrap();
        let (mut before, mut after) = (Vec::new(), Vec::new());
        while cycles(&before) < 300 {
            assert!(service.turn().unwrap());
            before.extend(card.play());
        }
        card.change(new_hz);
        while service.turn().unwrap() {
            after.extend(card.play());
        }
        service.stop(&AtomicBool::new(false)).unwrap();

        assert_eq!(card.rate_hz.get(), new_hz);
        let mut take = hound::WavReader::open(take).unwrap();
        let recorded: Vec<f32> = take.samples().step_by(2).map(Result::unwrap).collect();
        for heard in [cycles(&before) + cycles(&after), cycles(&recorded)] {
            assert!(heard.abs_diff(1000) <= 1, "{heard} cycles at {new_hz} Hz");
        }
        // The tone has its pitch, on the device and in the second half of the recording.
        let middle = |sound: &[f32], from: usize, rate_hz: usize| {
            let start = sound.iter().position(|&sample| sample != 0.0).unwrap() + from;
            cycles(&sound[start..][..rate_hz / 4])
        };
        for heard in [middle(&after, 1000, new_hz as usize), middle(&recorded, 30_000, 48_000)] {
            assert!(heard.abs_diff(250) <= 1, "{heard} cycles at {new_hz} Hz");
        }
    }
}
