//! Taking over all that the computer plays, and giving it back.

use super::choice::chosen_sink;
use super::guardian::{Cleanup, Guardian};
use super::handover::Handover;
use super::interception::Interception;
use super::own_devices::{self, SINK, default_sink, find_sink, set_default_sink};
use super::ranking::Ranking;
use super::stream_mover::{StreamMover, all_streams, is_program};
use super::subscription::Subscription;
use super::volume::{SinkLevel, VolumeMirror, reset_own_stream, set_monitor_volume};
use crate::audio::speakers::Position;
use crate::live::system::interface::{
    DesktopOutput, Device, DeviceConfig, HeardLevel, Notify, OutputChoice, Side, SinkUsage,
    Unworkable,
};
use crate::live::system::server::connection::{Connection, is_pipewire, text_of};
use crate::live::system::server::devices::{ID_PREFIX, default_from_environment, nodes};
use crate::live::system::server::node::Node;
use anyhow::{Context, Result, anyhow, bail, ensure};
use pulseaudio::protocol::{SinkInputInfo, Volume};
use std::time::{Duration, Instant};

/// What a server offers while it has no sink. It goes as soon as any other comes, ours too.
const DUMMY_SINK: &str = "auto_null";
/// After the server restarts, the user's chosen sink gets this long to come back.
const SINK_PATIENCE: Duration = Duration::from_secs(2);
/// Attempts to become the default sink, as PipeWire's session manager ignores them while it starts.
const DEFAULT_TRIES: usize = 4;
/// The time that PipeWire takes to join a virtual output to a new sink.
const LINKING: Duration = Duration::from_millis(300);
/// The time in which WirePlumber 0.4 restores a stream's volume, though it is asked not to.
const RESTORING: Duration = Duration::from_secs(1);
/// Added to the reported delay, which is an estimate.
const DELAY_MARGIN: Duration = Duration::from_millis(30);
/// The time in which the audio thread lowers the sound, with a margin for the delay.
const HOLDING: Duration = Duration::from_millis(100);
const INAUDIBLE_DB: f64 = 0.5;

pub struct Desktop {
    guardian: Guardian,
    notify: Notify,
    server: Option<(Connection, Subscription)>,
    connected_at: Instant,
    /// The last default that was not our sink.
    real_default: Option<String>,
    /// The user's choice of default, while ours has taken its place.
    displaced: Option<String>,
    ranking: Ranking,
    sink: Option<OwnSink>,
    handover: Handover,
}

struct OwnSink {
    interception: Interception,
    rate_hz: u32,
    channels: Vec<Position>,
    /// The name of the sink that plays the filtered sound.
    plays_on: Option<String>,
    stream_mover: StreamMover,
    mirror: Option<VolumeMirror>,
    /// When the streams were last started.
    started_at: Instant,
}

impl Desktop {
    /// Locks out other instances from the desktop, and removes any sink that an earlier one left.
    pub fn claim(notify: Notify) -> Result<Self> {
        let mut connection = Connection::open().map_err(|_| {
            anyhow!("--system needs a running PulseAudio or PipeWire; start one, or with ALSA alone load snd-aloop, play into that card, and name it with --input")
        })?;
        let (guardian, left_undone) = Guardian::spawn("irfilter", "filtering the desktop's sound")?;
        if let Some(previous) = own_devices::abandoned_sink(&mut connection)? {
            Handover::of(left_undone.cuts).turn_down(&mut connection)?;
            own_devices::remove_sink(&mut connection, previous.as_deref())?;
        }
        Ok(Self {
            guardian,
            notify,
            server: None,
            connected_at: Instant::now(),
            real_default: None,
            displaced: None,
            ranking: Ranking::default(),
            sink: None,
            handover: Handover::default(),
        })
    }

    /// The id of the output that `PULSE_SINK` names. It counts as named, like one from `--output`.
    pub fn output_from_environment(&self) -> Result<Option<String>> {
        let Some(name) = default_from_environment(Side::Output) else { return Ok(None) };
        ensure!(
            find_sink(&mut Connection::open()?, &name)?.is_some(),
            "PULSE_SINK names the output \"{name}\", which is not there; connect it, or unset the variable"
        );
        Ok(Some(format!("{ID_PREFIX}{name}")))
    }

    /// The monitor of our sink, which carries the programs' sound after `take_over`.
    pub fn input(&self) -> Device {
        own_devices::desktop_sound()
    }

    /// The output that the desktop would play on without irfilter, or `None` if it has none. Fails
    /// if that has gone, and the server will not pick another until our sink is removed.
    pub fn output(&mut self) -> Result<Option<DesktopOutput>> {
        if self.server.is_none() {
            self.server = Some((Connection::open()?, Subscription::new(self.notify.clone())?));
            (self.connected_at, self.ranking) = (Instant::now(), Ranking::default());
        }
        if self.sink.is_none() && self.displaced.is_some() {
            self.recover_choice()?;
        }
        self.turn_down()?;
        let mut sinks = nodes(connection(&mut self.server)?, Side::Output)?;
        let is_default_ours = sinks.iter().any(|sink| sink.is_default && sink.name == SINK);
        sinks.retain(is_real);
        if sinks.is_empty() {
            return Ok(None);
        }
        let now = Instant::now();
        self.ranking.note_sinks(sinks.iter().map(|sink| sink.index), now);
        if !is_default_ours {
            self.ranking.note_pick(now);
        } else if self.sink.is_some()
            && self.displaced != self.real_default
            && let Some(pick_at) = self.ranking.next_pick_at(now)
        {
            // The user did not choose this output, and our sink hides which would now rank first.
            // The wait comes before our sink goes, while the sound is still filtered.
            std::thread::sleep(pick_at - now);
            bail!("the outputs have changed");
        }
        let is_in_use = |sink: &&Node| match is_default_ours {
            true => Some(&sink.name) == self.real_default.as_ref(),
            false => sink.is_default,
        };
        let real = sinks.iter().find(is_in_use).context("the server has no default output yet")?;
        self.real_default = Some(real.name.clone());
        let switches_rate = !is_pipewire(&connection(&mut self.server)?.info()?);
        let switched_hz = switches_rate.then_some(real.rate_hz);
        Ok(Some(DesktopOutput { switched_hz, ..real.as_desktop_output() }))
    }

    /// All the outputs that there are.
    pub fn outputs(&mut self) -> Result<Vec<DesktopOutput>> {
        let sinks = nodes(connection(&mut self.server)?, Side::Output)?;
        Ok(sinks.iter().filter(|sink| is_real(sink)).map(Node::as_desktop_output).collect())
    }

    /// Makes the next call of `output` see a change of default that the server did not announce.
    pub fn refresh(&mut self) -> Result<()> {
        self.server.iter_mut().try_for_each(|(connection, _)| connection.refresh())
    }

    /// Puts the user's choice back on a server that has started again.
    fn recover_choice(&mut self) -> Result<()> {
        let (connection, displaced) = (connection(&mut self.server)?, self.displaced.as_deref());
        let is_back = find_sink(connection, displaced.unwrap_or_default())?.is_some();
        ensure!(is_back || self.connected_at.elapsed() > SINK_PATIENCE, "the output has gone");
        own_devices::remove_sink(connection, displaced)?;
        self.displaced = None;
        self.guardian.tell(Cleanup::Nothing);
        Ok(())
    }

    /// Makes our sink, with the format of `monitor`. One that fits is kept, so that no sound passes
    /// unfiltered. For a smart filter it clears the id of `output`, to follow the default.
    pub fn take_over(
        &mut self,
        monitor: &DeviceConfig,
        output: Option<&mut DeviceConfig>,
        choice: OutputChoice,
    ) -> Result<()> {
        let plays_on =
            output.as_ref().and_then(|config| config.device.id.as_ref()?.strip_prefix(ID_PREFIX));
        let plays_on = plays_on.map(String::from);
        // Games read their speakers from the default sink.
        let is_wider =
            output.as_ref().is_some_and(|it| monitor.channels.len() > it.channels.len().max(2));
        let real =
            find_sink(connection(&mut self.server)?, plays_on.as_deref().unwrap_or_default())?;
        let is_virtual = real.as_ref().and_then(link_group).is_some();
        let interception = match plays_on {
            None => Interception::PlainDefault,
            Some(_) if is_wider || choice == OutputChoice::Named => Interception::MirroredDefault,
            // WirePlumber would send a virtual output's own stream through a smart filter too.
            Some(_) if is_virtual => Interception::MovedStreams,
            Some(_) => Interception::beside_default(connection(&mut self.server)?)?,
        };
        if let Some(output) = output.filter(|_| interception == Interception::SmartFilter) {
            output.device.id = None;
        }
        let wanted = (interception, monitor.rate_hz, &monitor.channels);
        if self
            .sink
            .as_ref()
            .is_none_or(|own| (own.interception, own.rate_hz, &own.channels) != wanted)
        {
            self.create_sink(monitor, interception)?;
        }
        let (connection, own) = (
            connection(&mut self.server)?,
            self.sink.as_mut().context("irfilter's sink has not been made")?,
        );
        let ours = find_sink(connection, SINK)?.context("irfilter's sink has gone")?;
        (own.plays_on, own.started_at) = (plays_on, Instant::now());
        if let Some(real) = real.as_ref().filter(|_| is_virtual) {
            std::thread::sleep(LINKING);
            check_for_loop(&all_streams(connection)?, &ours, real)?;
        }
        own.mirror = None;
        match real.filter(|_| interception == Interception::MirroredDefault) {
            Some(real) => SinkLevel::of(&real).set_with_compensation(connection, &ours)?,
            // The server restores the last run's sink and monitor volumes, so reset them.
            None => {
                set_monitor_volume(connection, &ours, Volume::NORM.as_u32())?;
                if interception != Interception::PlainDefault {
                    SinkLevel::FULL.set_on(connection, &ours)?;
                }
            }
        }
        Ok(())
    }

    fn create_sink(&mut self, monitor: &DeviceConfig, interception: Interception) -> Result<()> {
        self.remove_sink()?;
        let connection = connection(&mut self.server)?;
        // A server that hung may still have the last one.
        own_devices::remove_sink(connection, None)?;
        self.guardian.tell(Cleanup::Sink { displaced: None });
        self.sink = Some(OwnSink {
            interception,
            rate_hz: monitor.rate_hz,
            channels: monitor.channels.clone(),
            plays_on: None,
            stream_mover: StreamMover::default(),
            mirror: None,
            started_at: Instant::now(),
        });
        let previous = self.real_default.as_deref().unwrap_or_default();
        own_devices::create_sink(connection, monitor, &interception.sink_properties(), previous)?;
        if interception == Interception::PlainDefault
            && let Some(ours) = find_sink(connection, SINK)?
        {
            SinkLevel::FULL.set_on(connection, &ours)?;
        }
        if interception.takes_default() {
            // Give the server time to make our sink the default by its priority.
            std::thread::sleep(LINKING / 3);
        }
        Ok(())
    }

    /// Routes the programs to our sink, and keeps the volumes right. Call it once the streams run,
    /// and after each change on the server. `delay` is the latency from our sink to the output.
    pub fn tend(&mut self, delay: Duration) -> Result<SinkUsage> {
        let (connection, own) = (
            connection(&mut self.server)?,
            self.sink.as_mut().context("irfilter's sink has not been made")?,
        );
        let sinks = nodes(connection, Side::Output)?;
        let named = |name: Option<&str>| sinks.iter().find(|sink| Some(&*sink.name) == name);
        let ours = named(Some(SINK)).context("irfilter's sink has gone")?;
        let (real, default) = (named(own.plays_on.as_deref()), named(self.real_default.as_deref()));
        let streams = all_streams(connection)?;
        real.map_or(Ok(()), |real| check_for_loop(&streams, ours, real))?;
        if own.started_at.elapsed() < RESTORING {
            reset_own_stream(connection, &streams)?;
        }
        match (&mut own.mirror, real) {
            (Some(mirror), Some(real)) => {
                mirror.follow(connection, [ours, real], delay + DELAY_MARGIN)?
            }
            _ if own.interception.takes_default() => {}
            _ => SinkLevel::FULL.set_on(connection, ours)?,
        }
        let mut is_settled = true;
        match default {
            Some(default) if own.interception.takes_default() && default.is_default => {
                let chosen = chosen_sink(connection).filter(|name| name != SINK);
                // That took a moment, in which the server or the user may have changed the default.
                is_settled = default_sink(connection)?.as_ref() == Some(&default.name);
                if is_settled {
                    self.displaced = Some(chosen.unwrap_or(default.name.clone()));
                    self.guardian.tell(Cleanup::Sink { displaced: self.displaced.clone() });
                    become_default(connection, &default.name)?;
                }
            }
            // The user has picked our sink in the settings, or PipeWire remembers it from a run in
            // which it was the default. The volume keys would do nothing.
            Some(default) if !own.interception.takes_default() && ours.is_default => {
                let unplugged = chosen_sink(connection).filter(|name| named(Some(name)).is_none());
                set_default_sink(connection, &default.name)?;
                unplugged
                    .iter()
                    .try_for_each(|name| own_devices::restore_choice(connection, name))?;
            }
            Some(default)
                if own.interception == Interception::MovedStreams && default.is_default =>
            {
                is_settled = !own.stream_mover.move_followers(connection, default, ours)?;
            }
            _ => {}
        }
        // A session manager may put back an old volume until it has made our sink the default.
        // Only a later change is a key press, to be passed on to the real output.
        if let (Interception::MirroredDefault, None, Some(real)) =
            (own.interception, &own.mirror, real)
            && let Some(ours) = find_sink(connection, SINK)?.filter(|ours| ours.is_default)
        {
            own.mirror = Some(VolumeMirror::new(connection, &ours, real)?);
        }
        let is_on_real = |it: &SinkInputInfo| real.is_some_and(|real| it.sink_index == real.index);
        let has_programs = streams.iter().any(|it| is_on_real(it) && is_program(it) && !it.corked);
        self.handover.filter(real, has_programs || !is_settled);
        self.turn_down()?;
        let is_in_use = streams.iter().any(|it| it.sink_index == ours.index && !it.corked);
        Ok(match (is_settled, is_in_use) {
            (false, _) => SinkUsage::Changing,
            (true, true) => SinkUsage::InUse,
            (true, false) => SinkUsage::Unused,
        })
    }

    /// Takes the level of the filtered sound, many times a second. If turning an output back up
    /// would make it louder, `hold` is first to lower the sound by that, which is heard after `delay`.
    pub fn keep_level(
        &mut self,
        level: HeardLevel,
        delay: Duration,
        hold: impl FnOnce(f64),
    ) -> Result<()> {
        if let Some(filter) = self.handover.hear(level) {
            self.handover.turn_up(connection(&mut self.server)?, filter, |louder_db, cuts| {
                if louder_db > INAUDIBLE_DB {
                    hold(louder_db);
                    std::thread::sleep(delay + HOLDING);
                }
                self.guardian.tell_cuts(cuts);
            })?;
        }
        self.guardian.tell_cuts(&self.handover.cuts);
        Ok(())
    }

    /// Tells the user which outputs have been turned down.
    pub fn note_volumes(&mut self) {
        self.handover.note();
    }

    fn turn_down(&mut self) -> Result<()> {
        let turned_down = self.handover.turn_down(connection(&mut self.server)?);
        self.guardian.tell_cuts(&self.handover.cuts);
        turned_down
    }

    fn remove_sink(&mut self) -> Result<()> {
        self.handover.filter(None, false);
        if self.sink.is_some() {
            self.turn_down()?;
            own_devices::remove_sink(connection(&mut self.server)?, self.displaced.as_deref())?;
            (self.sink, self.displaced) = (None, None);
            self.guardian.tell(Cleanup::Nothing);
        }
        Ok(())
    }

    /// Takes our sink away. If the server cannot be reached, that is left to the next attempt, or
    /// to the guardian.
    pub fn give_back(&mut self) {
        let is_done = self.remove_sink().and_then(|()| connection(&mut self.server)?.info());
        if is_done.is_err() {
            (self.server, self.sink) = (None, None);
        }
    }
}

impl Drop for Desktop {
    fn drop(&mut self) {
        self.give_back();
        self.note_volumes();
    }
}

fn connection(server: &mut Option<(Connection, Subscription)>) -> Result<&mut Connection> {
    Ok(&mut server.as_mut().context("the sound server has gone; start it")?.0)
}

fn is_real(sink: &Node) -> bool {
    sink.name != SINK && sink.name != DUMMY_SINK
}

/// A sink's PipeWire link group. Only a virtual sink has one, which its outgoing streams share.
fn link_group(sink: &Node) -> Option<&str> {
    text_of(&sink.props, c"node.link-group")
}

/// Fails if `real` plays into our sink and so would feed back, as PipeWire's combined sink does.
fn check_for_loop(streams: &[SinkInputInfo], ours: &Node, real: &Node) -> Result<()> {
    let Some(group) = link_group(real) else { return Ok(()) };
    let mut into_ours = streams.iter().filter(|stream| stream.sink_index == ours.index);
    if into_ours.any(|stream| text_of(&stream.props, c"node.link-group") == Some(group)) {
        bail!(Unworkable(format!(
            "the output \"{}\" plays into irfilter's own sink, so filtering it would feed back; choose a real output, or name the sinks that it is to play on",
            real.description
        )));
    }
    Ok(())
}

fn become_default(connection: &mut Connection, real: &str) -> Result<()> {
    for _ in 0..DEFAULT_TRIES {
        if default_sink(connection)?.as_deref() == Some(SINK) || set_default_sink(connection, SINK)?
        {
            return Ok(());
        }
        // WirePlumber looks again only when the choice changes.
        set_default_sink(connection, real)?;
    }
    bail!("the sound server keeps its own default output; check that its session manager runs")
}
