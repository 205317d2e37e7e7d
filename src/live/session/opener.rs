//! Finding the devices for each session of a run.

use super::endpoints::{MappedOutput, PickedInput};
use super::filter::{FilterMaker, desktop_speakers};
use super::prepared::{PreparedSession, SessionInput};
use super::running::Session;
use super::settings::{Output, SessionSettings, SoundSource};
use crate::audio::Spec;
use crate::audio::speakers::Position;
use crate::impulse::{Recipe, TargetAudio};
use crate::live::feeder::Feed;
use crate::live::path::{Buffer, Controls, Meters, usual_piece_frames};
use crate::live::system::{
    ConfigRequest, Desktop, DesktopOutput, Device, DeviceConfig, Notify, OWN_SINK, OutputChoice,
    Rate, Side, StreamContext, Systems, VirtualMicrophone, claim_desktop, claim_microphone,
};
use anyhow::Result;
use std::sync::Arc;

/// It owns what outlives each session: the playlist, or the devices that irfilter adds to a server.
pub struct SessionOpener {
    pub settings: SessionSettings,
    /// Those of the start. A server that is down for a moment must not give way to a bare card.
    systems: Systems,
    pub feed: Option<Feed>,
    microphone: Option<Box<dyn VirtualMicrophone>>,
    pub desktop: Option<Box<dyn Desktop>>,
    /// The output that the desktop was last seen to play on.
    pub desktop_output: Option<DesktopOutput>,
}

struct OpenInput {
    input: SessionInput,
    /// The speaker of each channel, for surround.
    layout: Option<Vec<Position>>,
    real_speakers: Option<Vec<Position>>,
}

impl SessionOpener {
    pub fn new(mut settings: SessionSettings, systems: Systems, notify: Notify) -> Result<Self> {
        let is_desktop = matches!(settings.source, SoundSource::Desktop);
        let desktop = is_desktop.then(|| claim_desktop(notify)).transpose()?;
        if let (Some(desktop), Output::Device(wanted @ None)) = (&desktop, &mut settings.output) {
            *wanted = desktop.output_from_environment()?;
        }
        let is_virtual = matches!(settings.output, Output::VirtualMicrophone);
        let microphone = is_virtual.then(claim_microphone).transpose()?;
        if let (Some(it), SoundSource::Microphone(wanted @ None)) =
            (&microphone, &mut settings.source)
        {
            *wanted = it.input_for_default()?;
        }
        settings.reconnect |= is_desktop || is_virtual;
        Ok(Self { settings, systems, feed: None, microphone, desktop, desktop_output: None })
    }

    pub fn follows_default_output(&self) -> bool {
        matches!(self.settings.output, Output::Device(None))
    }

    /// The names by which the output in use gets its filter. Only the desktop's has any.
    pub fn output_names(&self) -> Vec<String> {
        let output = self.desktop_output.as_ref().filter(|_| self.follows_default_output());
        output.map(|output| output.names.clone()).unwrap_or_default()
    }

    /// Prepares a session on the output in use, or on another of the desktop's, as a `standby`.
    pub fn prepare(
        &mut self,
        recipe: &Recipe,
        standby: Option<&Device>,
    ) -> Result<PreparedSession> {
        let (mut output, choice) = self.find_output(standby)?;
        let usual = output.as_ref().map(|device| self.usual_config(device)).transpose()?;
        let wanted_hz = usual.as_ref().map(|config| config.rate_hz).or(self.settings.rate_hz);
        let OpenInput { input, layout, real_speakers } =
            self.open_input(recipe, usual, wanted_hz)?;
        let (inputs, input_hz) = match &input {
            SessionInput::Device(input) => (input.picks.len(), input.config.rate_hz),
            SessionInput::Files(spec, _) => (spec.channels, spec.rate_hz),
        };
        let rate_hz = wanted_hz.unwrap_or(input_hz);
        if input_hz != rate_hz {
            log::info!("resampling the input from {input_hz} to {rate_hz} Hz");
        }

        let unstated_hz = if self.feed.is_some() { input_hz } else { rate_hz };
        let speakers = layout.clone().unwrap_or(Position::usual(inputs));
        let maker = FilterMaker {
            audio: TargetAudio { speakers, rate_hz, unstated_hz },
            call_frames: usual_piece_frames(Buffer::asked_for(self.settings.buffer_frames).frames),
            real_speakers,
        };
        let (convolver, facts) = maker.make(recipe)?;
        let channels = convolver.output_channels();
        let layout = layout.filter(|layout| layout.len() == channels);
        let spec =
            Spec { channels, rate_hz, speaker_mask: layout.as_deref().and_then(Position::mask) };
        if let (Some(microphone), SessionInput::Device(input)) = (&mut self.microphone, &input) {
            output = Some(microphone.offer(&input.config.device, rate_hz, channels)?);
        }
        let output =
            output.map(|it| MappedOutput::new(&self.systems, it, rate_hz, channels, layout));
        Ok(PreparedSession {
            spec,
            recording: None,
            duration: None,
            input,
            output: output.transpose()?,
            choice,
            maker,
            convolver,
            facts,
        })
    }

    fn rate(&self) -> Rate {
        self.settings.rate_hz.map_or(Rate::Own, Rate::Exactly)
    }

    fn usual_config(&self, output: &Device) -> Result<DeviceConfig> {
        self.systems
            .config(output, &ConfigRequest { rate: self.rate(), channels: None, layout: None })
    }

    fn open_input(
        &mut self,
        recipe: &Recipe,
        output: Option<DeviceConfig>,
        rate_hz: Option<u32>,
    ) -> Result<OpenInput> {
        let chosen = &self.settings.input_channels;
        match &self.settings.source {
            SoundSource::Files(places) => {
                let start = || Feed::start(places, chosen, rate_hz);
                let feed = self.feed.take().map_or_else(start, Ok)?;
                let Feed { spec, playback, .. } = self.feed.insert(feed);
                let layout = (chosen.is_empty() && spec.channels > 2).then(|| spec.positions());
                let input = SessionInput::Files(*spec, playback.clone());
                Ok(OpenInput { input, layout, real_speakers: None })
            }
            SoundSource::Microphone(wanted) => {
                let heard_on = output.as_ref().map(|config| &config.device);
                let device = match self.settings.output {
                    Output::Nowhere => self.systems.find(Side::Input, wanted.as_deref())?,
                    _ => self.systems.find_microphone(wanted.as_deref(), heard_on)?,
                };
                // Where an output has set the rate, the input can be resampled to that.
                let rate = output.map_or(self.rate(), |config| Rate::Preferably(config.rate_hz));
                let input =
                    SessionInput::Device(PickedInput::new(&self.systems, &device, rate, chosen)?);
                Ok(OpenInput { input, layout: None, real_speakers: None })
            }
            SoundSource::Desktop => {
                let default = Device::default_for(Side::Output);
                let real = output.map_or_else(|| self.usual_config(&default), Ok)?;
                let channels = desktop_speakers(recipe, &real.channels);
                let layout = (channels.len() > 2).then(|| channels.clone());
                let picks = (0..channels.len()).collect();
                // The sink is made, and perhaps under another name, only when the session starts.
                let device = Device::desktop_sound(OWN_SINK);
                let config = DeviceConfig { device, rate_hz: real.rate_hz, channels };
                let input = SessionInput::Device(PickedInput { config, picks });
                Ok(OpenInput { input, layout, real_speakers: Some(real.channels) })
            }
        }
    }

    fn find_output(&self, standby: Option<&Device>) -> Result<(Option<Device>, OutputChoice)> {
        let (wanted, choice) = match (standby, &self.settings.output) {
            (Some(device), _) => (device.id.as_deref(), OutputChoice::Standby),
            (_, Output::Device(Some(name))) if name != "default" => {
                (Some(&**name), OutputChoice::Named)
            }
            (_, Output::Device(_)) => (None, OutputChoice::Desktop),
            _ => return Ok((None, OutputChoice::Desktop)),
        };
        let device = match (&self.settings.source, &self.desktop_output) {
            (SoundSource::Microphone(_), _) => self.systems.find_and_hold(Side::Output, wanted)?,
            (_, Some(real)) if wanted.is_none() => real.device.clone(),
            _ => self.systems.find(Side::Output, wanted)?,
        };
        Ok((Some(device), choice))
    }

    pub fn start(
        &mut self,
        mut prepared: PreparedSession,
        controls: Arc<Controls>,
        meters: Arc<Meters>,
    ) -> Result<Session> {
        if let (Some(desktop), SessionInput::Device(input)) =
            (&mut self.desktop, &mut prepared.input)
        {
            let output = prepared.output.as_ref().map(|output| &output.config);
            desktop.take_over(&mut input.config, output, prepared.choice)?;
        }
        let buffer = Buffer::asked_for(self.settings.buffer_frames);
        let context = StreamContext { role: self.settings.role(), buffer, controls, meters };
        let session = Session::start(prepared, &self.systems, context)?;
        // A later session must not fall back to other devices, where it might feed back.
        if let SoundSource::Microphone(wanted) = &mut self.settings.source {
            *wanted = session.input().and_then(|input| input.id.clone());
        }
        if let (Output::Device(wanted), None) = (&mut self.settings.output, &self.desktop) {
            *wanted = session.output().and_then(|output| output.id.clone());
        }
        Ok(session)
    }
}
