//! Taking over all that the computer plays, and giving it back.

use super::default_sink::{become_default, restore_choice, set_default_sink};
use super::guardian::{Guardian, OwnDevice};
use super::handover::Handover;
use super::interception::{Interception, takes_smart_filter};
use super::metadata::{chosen_sink, pin_stream};
use super::own_devices::{self, MICROPHONE_FEED};
use super::own_sink::OwnSink;
use super::ranking::Ranking;
use super::stream_mover::{StreamMover, is_program, programs_on};
use super::subscription::Subscription;
use super::volume::reset_own_streams;
use crate::live::system::interface::{
    DesktopOutput, Device, DeviceConfig, HeardLevel, Notify, OWN_SINK, OutputChoice, Side,
    SinkUsage,
};
use crate::live::system::server::connection::{Connection, text_of};
use crate::live::system::server::devices::default_from_environment;
use crate::live::system::server::identity::{is_own_sink, pinned_sink};
use crate::live::system::server::node::Node;
use anyhow::{Context, Result, anyhow, bail, ensure};
use std::time::{Duration, Instant};

/// What a server offers while it has no sink. It goes as soon as any other comes, ours too.
const DUMMY_SINK: &str = "auto_null";
/// After the server restarts, the user's chosen sink gets this long to come back.
const SINK_PATIENCE: Duration = Duration::from_secs(2);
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
    /// Any number of smart filters, and at most one sink of another kind.
    sinks: Vec<OwnSink>,
    stream_mover: StreamMover,
    handover: Handover,
}

impl Desktop {
    /// Locks out other instances from the desktop, and removes any sink that an earlier one left.
    pub fn claim(notify: Notify) -> Result<Self> {
        let mut connection = Connection::open().map_err(|_| {
            anyhow!("--system needs a running PulseAudio or PipeWire; start one, or with ALSA alone load snd-aloop, play into that card, and name it with --input")
        })?;
        let (guardian, mut left_undone) =
            Guardian::spawn("irfilter", "filtering the desktop's sound")?;
        if connection.sinks()?.iter().any(|sink| is_own_sink(&sink.name)) {
            left_undone.remove_sinks(&mut connection)?;
        }
        Ok(Self {
            guardian,
            notify,
            server: None,
            connected_at: Instant::now(),
            real_default: None,
            displaced: None,
            ranking: Ranking::default(),
            sinks: Vec::new(),
            stream_mover: StreamMover::default(),
            handover: Handover::default(),
        })
    }

    /// The id of the output that `PULSE_SINK` names. It counts as named, like one from `--output`.
    pub fn output_from_environment(&self) -> Result<Option<String>> {
        let Some(name) = default_from_environment(Side::Output) else { return Ok(None) };
        ensure!(
            Connection::open()?.find_sink(&name)?.is_some(),
            "PULSE_SINK names the output \"{name}\", which is not there; connect it, or unset the variable"
        );
        Ok(Device::on_server(Side::Output, &name, &name).id)
    }

    /// The output that the desktop would play on without irfilter, or `None` if it has none. Fails
    /// if that has gone, and the server will not pick another until our sink is removed.
    pub fn output(&mut self) -> Result<Option<DesktopOutput>> {
        if self.server.is_none() {
            self.server = Some((Connection::open()?, Subscription::new(self.notify.clone())?));
            (self.connected_at, self.ranking) = (Instant::now(), Ranking::default());
            self.stream_mover = StreamMover::default();
            // A server that hung may still have our smart filters, which would keep outputs silent.
            own_devices::remove_sinks(connection(&mut self.server)?, None, |name| {
                name != OWN_SINK
            })?;
        }
        if self.sinks.is_empty() && self.displaced.is_some() {
            self.recover_choice()?;
        }
        self.turn_down()?;
        let mut sinks = connection(&mut self.server)?.sinks()?;
        let is_default_ours = sinks.iter().any(|sink| sink.is_default && is_own_sink(&sink.name));
        sinks.retain(is_real);
        if sinks.is_empty() {
            return Ok(None);
        }
        let now = Instant::now();
        self.ranking.note_sinks(sinks.iter().map(|sink| sink.index), now);
        if !is_default_ours {
            self.ranking.note_pick(now);
        } else if !self.sinks.is_empty()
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
        let switches_rate = !connection(&mut self.server)?.is_pipewire()?;
        let switched_hz = switches_rate.then_some(real.rate_hz);
        Ok(Some(DesktopOutput { switched_hz, ..real.as_desktop_output() }))
    }

    /// All the outputs that there are.
    pub fn outputs(&mut self) -> Result<Vec<DesktopOutput>> {
        let sinks = connection(&mut self.server)?.sinks()?;
        Ok(sinks.iter().filter(|sink| is_real(sink)).map(Node::as_desktop_output).collect())
    }

    /// The outputs that can have a smart filter standing by, besides that whose monitor is `heard`.
    /// While the default is a virtual output, none can, as its sound would be filtered again on its way to them.
    pub fn standby_outputs(&mut self, heard: Option<&Device>) -> Result<Vec<DesktopOutput>> {
        let connection = connection(&mut self.server)?;
        let mut sinks = connection.sinks()?;
        let is_virtual = |sink: &Node| {
            Some(&sink.name) == self.real_default.as_ref() && sink.link_group().is_some()
        };
        if sinks.iter().any(is_virtual) || !Interception::can_be_smart(connection)? {
            return Ok(Vec::new());
        }
        sinks.retain(|sink| {
            is_real(sink) && takes_smart_filter(sink) && sink.name != MICROPHONE_FEED
        });
        let monitor_id = |sink: &Node| Device::desktop_sound(&pinned_sink(&sink.name)).id;
        sinks.retain(|sink| heard.is_none_or(|heard| heard.id != monitor_id(sink)));
        Ok(sinks.iter().map(Node::as_desktop_output).collect())
    }

    /// Makes the next call of `output` see a change of default that the server did not announce.
    pub fn refresh(&mut self) -> Result<()> {
        self.server.iter_mut().try_for_each(|(connection, _)| connection.refresh())
    }

    /// Puts the user's choice back on a server that has started again.
    fn recover_choice(&mut self) -> Result<()> {
        let (connection, displaced) = (connection(&mut self.server)?, self.displaced.as_deref());
        let is_back = connection.find_sink(displaced.unwrap_or_default())?.is_some();
        ensure!(is_back || self.connected_at.elapsed() > SINK_PATIENCE, "the output has gone");
        own_devices::remove_sinks(connection, displaced, |_| true)?;
        self.displaced = None;
        self.guardian.tell(None, None);
        Ok(())
    }

    /// Makes a sink with the format of `monitor`, which becomes its monitor. One that fits is kept,
    /// so that no sound passes unfiltered.
    pub fn take_over(
        &mut self,
        monitor: &mut DeviceConfig,
        output: Option<&DeviceConfig>,
        choice: OutputChoice,
    ) -> Result<()> {
        let server = connection(&mut self.server)?;
        let real =
            server.find_sink(output.and_then(|it| it.device.server_name()).unwrap_or_default())?;
        // Games read their speakers from the default sink.
        let is_wider = output.is_some_and(|it| monitor.channels.len() > it.channels.len().max(2));
        let interception = match &real {
            None => Interception::PlainDefault,
            Some(_) if choice == OutputChoice::Standby => Interception::SmartFilter,
            Some(_) if is_wider || choice == OutputChoice::Named => Interception::MirroredDefault,
            Some(real) if takes_smart_filter(real) && Interception::can_be_smart(server)? => {
                Interception::SmartFilter
            }
            Some(_) => Interception::MovedStreams,
        };
        let plays_on = real.as_ref().map(|real| real.name.clone());
        let name = plays_on
            .as_deref()
            .filter(|_| interception == Interception::SmartFilter)
            .map_or(OWN_SINK.into(), pinned_sink);
        monitor.device = Device::desktop_sound(&name);
        self.remove_sinks(|own| own.name == name && !own.fits(interception, monitor))?;
        let server = connection(&mut self.server)?;
        let index = self.sinks.iter().position(|own| own.name == name).unwrap_or(self.sinks.len());
        if index == self.sinks.len() {
            self.guardian.tell(Some(OwnDevice::Sink), self.displaced.clone());
            self.sinks.push(OwnSink::new(&name, interception, monitor, plays_on));
            self.sinks[index].create(server)?;
        }
        self.sinks[index].lead_to(server, real.as_ref())?;
        if choice != OutputChoice::Standby && name != OWN_SINK {
            self.leave_default()?;
        }
        Ok(())
    }

    /// Leaves the default output to itself, or to its smart filter.
    pub fn leave_default(&mut self) -> Result<()> {
        self.remove_sinks(|own| own.name == OWN_SINK)
    }

    /// Removes each smart filter whose monitor is not among those `heard`. That of an unplugged
    /// output stays, so that it is in place before the first sound when that is back.
    pub fn remove_unheard(&mut self, heard: &[&Device]) -> Result<()> {
        let outputs = connection(&mut self.server)?.sinks()?;
        self.remove_sinks(|own| {
            let is_there = outputs.iter().any(|it| Some(&it.name) == own.plays_on.as_ref());
            let id = Device::desktop_sound(&own.name).id;
            own.name != OWN_SINK && is_there && heard.iter().all(|monitor| monitor.id != id)
        })
    }

    /// Routes the programs to our sinks, and keeps the volumes right. Call it once the streams run,
    /// and after each change on the server. `delay` is the latency from a sink to its output.
    pub fn route(&mut self, delay: Duration) -> Result<SinkUsage> {
        let connection = connection(&mut self.server)?;
        let (sinks, streams) = (connection.sinks()?, connection.playback_streams()?);
        let named = |name: Option<&String>| sinks.iter().find(|sink| Some(&sink.name) == name);
        reset_own_streams(connection, &streams, &sinks);
        let mut usage = SinkUsage::default();
        if let Some(default) = named(self.real_default.as_ref()) {
            usage.is_changing = !self.keep_default(default, &sinks)?;
        }
        let connection = self::connection(&mut self.server)?;
        let mut moving =
            self.sinks.iter().filter(|own| own.interception == Interception::MovedStreams);
        let filtered = moving.next().and_then(|own| own.plays_on.as_deref());
        usage.is_changing |= self.stream_mover.move_programs(connection, &sinks, filtered)?;
        for own in &mut self.sinks {
            let ours = named(Some(&own.name)).context("irfilter's sink has gone")?;
            let real = named(own.plays_on.as_ref());
            own.follow(connection, &streams, ours, real, delay)?;
            let plays_into = |sink: &Node| {
                streams
                    .iter()
                    .filter(|it| it.sink_index == sink.index && !it.corked)
                    .collect::<Vec<_>>()
            };
            let is_in_use = !plays_into(ours).is_empty();
            usage.in_use.extend(Device::desktop_sound(&own.name).id.filter(|_| is_in_use));
            // An output that has never played has nothing to be kept from getting louder.
            let is_heard = |real: &&Node| {
                is_in_use || real.is_default || own.name == OWN_SINK || self.handover.knows(real)
            };
            if let Some(real) = real.filter(is_heard) {
                let has_programs = plays_into(real).into_iter().any(is_program);
                self.handover.filter(real, has_programs || usage.is_changing);
            }
        }
        let is_filtered = |name: &str| {
            sinks.iter().any(|it| it.name == name) && self.sinks.iter().any(|own| own.filters(name))
        };
        self.handover.retain(is_filtered);
        self.turn_down().map(|()| usage)
    }

    /// Makes our sink the default if it is to be, and else the `real` one. Returns whether it is.
    fn keep_default(&mut self, real: &Node, sinks: &[Node]) -> Result<bool> {
        let connection = connection(&mut self.server)?;
        let takes_default = self.sinks.iter().any(|own| own.interception.takes_default());
        if takes_default && real.is_default {
            let chosen = chosen_sink(connection).filter(|name| !is_own_sink(name));
            // That took a moment, in which the server or the user may have changed the default.
            if connection.default_sink()? != real.name {
                return Ok(false);
            }
            self.displaced = Some(chosen.unwrap_or(real.name.clone()));
            self.guardian.tell(Some(OwnDevice::Sink), self.displaced.clone());
            become_default(connection, &real.name)?;
        } else if !takes_default
            && let Some(ours) = sinks.iter().find(|it| it.is_default && is_own_sink(&it.name))
        {
            // The user has picked our sink in the settings, or PipeWire remembers it from a run in
            // which it was the default. The volume keys would do nothing.
            let unplugged =
                chosen_sink(connection).filter(|name| sinks.iter().all(|it| it.name != *name));
            // The programs that have followed the default here would follow it out, past the filter.
            for stream in programs_on(connection, ours)? {
                let id = text_of(&stream.props, c"object.id").filter(|_| ours.name == OWN_SINK);
                id.into_iter().for_each(|id| pin_stream(id, ours));
            }
            set_default_sink(connection, &real.name)?;
            unplugged.iter().try_for_each(|name| restore_choice(connection, name))?;
        }
        Ok(true)
    }

    /// Takes the level of an output's filtered sound, many times a second. If turning the output back
    /// up would make it louder, `hold` is first to lower the sound by that, which is heard after `delay`.
    pub fn keep_level(
        &mut self,
        output: &Device,
        level: HeardLevel,
        delay: Duration,
        hold: impl FnOnce(f64),
    ) -> Result<()> {
        let name = output.server_name().unwrap_or_default();
        if let Some(filter) = self.handover.hear(name, level) {
            self.handover.turn_up(
                connection(&mut self.server)?,
                name,
                filter,
                |louder_db, cuts| {
                    if louder_db > INAUDIBLE_DB {
                        hold(louder_db);
                        std::thread::sleep(delay + HOLDING);
                    }
                    self.guardian.tell_cuts(cuts);
                },
            )?;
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

    /// Removes the sinks that are meant. An output that is left with none is turned down first.
    fn remove_sinks(&mut self, is_meant: impl Fn(&OwnSink) -> bool) -> Result<()> {
        let names: Vec<_> =
            self.sinks.iter().filter(|own| is_meant(own)).map(|own| own.name.clone()).collect();
        if names.is_empty() {
            return Ok(());
        }
        self.handover
            .retain(|name| self.sinks.iter().any(|own| !is_meant(own) && own.filters(name)));
        self.turn_down()?;
        let connection = connection(&mut self.server)?;
        let sinks = connection.sinks()?;
        let may_be_default = names.iter().any(|name| name == OWN_SINK);
        if may_be_default {
            connection
                .wait_until(|it| Ok(!self.stream_mover.move_programs(it, &sinks, None)?))?;
        }
        let displaced = self.displaced.as_deref().filter(|_| may_be_default);
        own_devices::remove_sinks(connection, displaced, |name| names.iter().any(|it| it == name))?;
        self.sinks.retain(|own| !is_meant(own));
        self.displaced.take_if(|_| may_be_default);
        let remove = (!self.sinks.is_empty()).then_some(OwnDevice::Sink);
        self.guardian.tell(remove, remove.and(self.displaced.clone()));
        Ok(())
    }

    /// Takes our sinks away. If the server cannot be reached, that is left to the next attempt, or
    /// to the guardian.
    pub fn give_back(&mut self) {
        let is_done =
            self.remove_sinks(|_| true).and_then(|()| connection(&mut self.server)?.info());
        if is_done.is_err() {
            (self.server, self.sinks) = (None, Vec::new());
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
    !is_own_sink(&sink.name) && sink.name != DUMMY_SINK
}
