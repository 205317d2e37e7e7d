//! Taking over all that the computer plays, and giving it back.

use super::default_sink::{become_default, restore_choice, set_default_sink};
use super::guardian::{Guardian, OwnDevice};
use super::handover::Handover;
use super::interception::{Interception, takes_smart_filter};
use super::metadata::{chosen_sink, pin_stream};
use super::modules::{self, MICROPHONE_FEED};
use super::own_sink::OwnSink;
use super::ranking::Ranking;
use super::stream_mover::{StreamMover, is_program, programs_on};
use super::subscription::Subscription;
use super::volume::reset_own_streams;
use crate::live::system::server::{
    Connection, Node, default_from_environment, is_own_sink, pinned_sink, text_of, wait_until,
};
use crate::live::system::{
    Desktop, DesktopOutput, Device, DeviceConfig, HeardLevel, Notify, OWN_SINK, OutputChoice, Side,
    SinkUsage,
};
use crate::text::NEWS;
use anyhow::{Context, Result, bail, ensure};
use std::net::Shutdown;
use std::time::{Duration, Instant};

/// What a server offers while it has no sink. It goes as soon as any other comes, ours too.
const DUMMY_SINK: &str = "auto_null";
/// After the server restarts, the user's chosen sink gets this long to come back.
const SINK_RETURN_TIMEOUT: Duration = Duration::from_secs(2);
/// The time in which the audio thread lowers the sound, with a margin for the delay.
const LOWERING_TIME: Duration = Duration::from_millis(100);
const INAUDIBLE_DB: f64 = 0.5;

struct Takeover {
    guardian: Guardian,
    notify: Notify,
    connection: Connection,
    /// `None` at first and once the server has gone, until `output` connects anew.
    subscription: Option<Subscription>,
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

/// Locks out other instances from the desktop, and removes any sink that an earlier one left.
pub fn claim_desktop(notify: Notify) -> Result<Box<dyn Desktop>> {
    let mut connection = Connection::open().ok().context(
        "--system needs a running PulseAudio or PipeWire; start one, or with ALSA alone load snd-aloop, play into that card, and name it with --input",
    )?;
    let (guardian, mut left_undone) = Guardian::spawn("irfilter", "filtering the desktop's sound")?;
    if connection.sinks()?.iter().any(|sink| is_own_sink(&sink.name)) {
        left_undone.remove_sinks(&mut connection)?;
    }
    Ok(Box::new(Takeover {
        guardian,
        notify,
        connection,
        subscription: None,
        connected_at: Instant::now(),
        real_default: None,
        displaced: None,
        ranking: Ranking::default(),
        sinks: Vec::new(),
        stream_mover: StreamMover::default(),
        handover: Handover::default(),
    }))
}

impl Desktop for Takeover {
    fn output_from_environment(&self) -> Result<Option<String>> {
        let Some(name) = default_from_environment(Side::Output) else { return Ok(None) };
        ensure!(
            Connection::open()?.find_sink(&name)?.is_some(),
            "PULSE_SINK names the output \"{name}\", which is not there; connect it, or unset the variable"
        );
        Ok(Device::on_server(Side::Output, &name, &name).id)
    }

    fn output(&mut self) -> Result<Option<DesktopOutput>> {
        if self.subscription.is_none() {
            self.connect()?;
        }
        if self.sinks.is_empty() && self.displaced.is_some() {
            self.recover_choice()?;
        }
        self.turn_down()?;
        let mut sinks = self.connection.sinks()?;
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
        let switched_hz = (!self.connection.is_pipewire()?).then_some(real.rate_hz);
        Ok(Some(DesktopOutput { switched_hz, ..real.as_desktop_output() }))
    }

    fn all_outputs(&mut self) -> Result<Vec<DesktopOutput>> {
        let sinks = self.connection.sinks()?;
        Ok(sinks.iter().filter(|sink| is_real(sink)).map(Node::as_desktop_output).collect())
    }

    fn standby_outputs(&mut self, heard: Option<&Device>) -> Result<Vec<DesktopOutput>> {
        let mut sinks = self.connection.sinks()?;
        let default = sinks.iter().find(|sink| Some(&sink.name) == self.real_default.as_ref());
        // A virtual default's sound would be filtered again on its way to the other outputs.
        if default.and_then(Node::link_group).is_some()
            || !Interception::can_be_smart(&mut self.connection)?
        {
            return Ok(Vec::new());
        }
        sinks.retain(|it| is_real(it) && takes_smart_filter(it) && it.name != MICROPHONE_FEED);
        let monitor_id = |sink: &Node| Device::desktop_sound(&pinned_sink(&sink.name)).id;
        sinks.retain(|sink| heard.is_none_or(|heard| heard.id != monitor_id(sink)));
        Ok(sinks.iter().map(Node::as_desktop_output).collect())
    }

    fn refresh(&mut self) -> Result<()> {
        self.connection.refresh()
    }

    fn take_over(
        &mut self,
        monitor: &mut DeviceConfig,
        output: Option<&DeviceConfig>,
        choice: OutputChoice,
    ) -> Result<()> {
        let server = &mut self.connection;
        let real_name = output.and_then(|it| it.device.server_name()).unwrap_or_default();
        let real = server.find_sink(real_name)?;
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
        let is_smart = interception == Interception::SmartFilter;
        let name = if is_smart { pinned_sink(real_name) } else { OWN_SINK.into() };
        monitor.device = Device::desktop_sound(&name);
        self.remove_sinks(|own| own.name == name && !own.fits(interception, monitor))?;
        let index = self.sinks.iter().position(|own| own.name == name).unwrap_or(self.sinks.len());
        if index == self.sinks.len() {
            let plays_on = real.as_ref().map(|real| real.name.clone());
            let monitor = monitor.clone();
            self.sinks.push(OwnSink { name, interception, plays_on, monitor, shared: None });
            self.tell_guardian();
            self.sinks[index].create(&mut self.connection)?;
        }
        self.sinks[index].play_on(&mut self.connection, real.as_ref())?;
        if is_smart && choice != OutputChoice::Standby {
            self.leave_default()?;
        }
        Ok(())
    }

    fn leave_default(&mut self) -> Result<()> {
        self.remove_sinks(|own| own.name == OWN_SINK)
    }

    fn remove_unheard(&mut self, heard: &[&Device]) -> Result<()> {
        let outputs = self.connection.sinks()?;
        self.remove_sinks(|own| {
            let is_there = outputs.iter().any(|output| own.filters(&output.name));
            let is_heard = heard.iter().any(|monitor| monitor.id == own.monitor.device.id);
            own.name != OWN_SINK && is_there && !is_heard
        })
    }

    fn route(&mut self, delay: Duration) -> Result<SinkUsage> {
        let sinks = self.connection.sinks()?;
        let streams = self.connection.playback_streams()?;
        let named = |name: Option<&String>| sinks.iter().find(|sink| Some(&sink.name) == name);
        reset_own_streams(&mut self.connection, &streams, &sinks);
        let mut usage = SinkUsage::default();
        if let Some(default) = named(self.real_default.as_ref()) {
            usage.is_changing = !self.keep_default(default, &sinks)?;
        }
        let moving = self.sinks.iter().find(|own| own.interception == Interception::MovedStreams);
        let filtered = moving.and_then(|own| own.plays_on.as_deref());
        usage.is_changing |=
            self.stream_mover.move_programs(&mut self.connection, &sinks, filtered)?;
        let playing_on =
            |index| streams.iter().filter(move |it| it.sink_index == index && !it.corked);
        for own in &mut self.sinks {
            let ours = named(Some(&own.name)).context("irfilter's sink has gone")?;
            let real = named(own.plays_on.as_ref());
            own.follow(&mut self.connection, &streams, ours, real, delay)?;
            let is_in_use = playing_on(ours.index).next().is_some();
            usage.in_use.extend(own.monitor.device.id.clone().filter(|_| is_in_use));
            let has_surround = playing_on(ours.index).any(|it| it.channel_map.num_channels() > 2);
            usage.with_surround.extend(own.monitor.device.id.clone().filter(|_| has_surround));
            if let Some(real) = real {
                let is_heard = is_in_use || real.is_default || own.name == OWN_SINK;
                let has_programs = playing_on(real.index).any(is_program);
                self.handover.mark_filtered(real, is_heard, has_programs || usage.is_changing);
            }
        }
        let is_filtered = |name: &str| {
            sinks.iter().any(|it| it.name == name) && self.sinks.iter().any(|own| own.filters(name))
        };
        self.handover.retain(is_filtered);
        self.turn_down().map(|()| usage)
    }

    fn keep_level(
        &mut self,
        output: &Device,
        level: HeardLevel,
        lower: &dyn Fn(f64),
    ) -> Result<()> {
        let name = output.server_name().unwrap_or_default();
        let prepare = |louder_db, cuts: &_| {
            if louder_db > INAUDIBLE_DB {
                lower(louder_db);
                std::thread::sleep(level.delay + LOWERING_TIME);
            }
            self.guardian.tell_cuts(cuts);
        };
        if let Some(filter) = self.handover.update_level(name, level) {
            self.handover.turn_up(&mut self.connection, name, filter, prepare)?;
        }
        self.guardian.tell_cuts(&self.handover.cuts);
        Ok(())
    }

    fn note_volumes(&mut self) {
        std::mem::take(&mut self.handover.notes)
            .values()
            .for_each(|it| log::info!(target: NEWS, "{it}"));
    }

    fn give_back(&mut self) {
        if self.remove_sinks(|_| true).and_then(|()| self.connection.info()).is_err() {
            // Later requests then fail at once, rather than wait for a server that hangs.
            let _ = self.connection.socket.shutdown(Shutdown::Both);
            self.subscription = None;
            self.sinks.clear();
        }
    }
}

impl Takeover {
    fn connect(&mut self) -> Result<()> {
        self.connection = Connection::open()?;
        self.subscription = Some(Subscription::new(self.notify.clone())?);
        self.connected_at = Instant::now();
        self.handover.server_cookie = self.connection.info()?.cookie;
        self.ranking = Ranking::default();
        self.stream_mover = StreamMover::default();
        // A server that hung may still have our smart filters, which would keep outputs silent.
        modules::remove_sinks(&mut self.connection, None, |name| name != OWN_SINK)
    }

    /// Puts the user's choice back on a server that has started again.
    fn recover_choice(&mut self) -> Result<()> {
        let displaced = self.displaced.as_deref();
        let is_back = self.connection.find_sink(displaced.unwrap_or_default())?.is_some();
        ensure!(
            is_back || self.connected_at.elapsed() > SINK_RETURN_TIMEOUT,
            "the output has gone"
        );
        modules::remove_sinks(&mut self.connection, displaced, |_| true)?;
        self.displaced = None;
        self.tell_guardian();
        Ok(())
    }

    /// Makes our sink the default if it is to be, and else the `real` one. Returns whether it is.
    fn keep_default(&mut self, real: &Node, sinks: &[Node]) -> Result<bool> {
        let connection = &mut self.connection;
        let takes_default = self.sinks.iter().any(|own| own.interception.takes_default());
        if takes_default && real.is_default {
            let chosen = chosen_sink(connection).filter(|name| !is_own_sink(name));
            // That took a moment, in which the server or the user may have changed the default.
            if connection.default_sink()? != real.name {
                return Ok(false);
            }
            self.displaced = Some(chosen.unwrap_or(real.name.clone()));
            self.tell_guardian();
            become_default(&mut self.connection, &real.name)?;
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

    fn turn_down(&mut self) -> Result<()> {
        let turned_down = self.handover.turn_down(&mut self.connection);
        self.guardian.tell_cuts(&self.handover.cuts);
        turned_down
    }

    /// Removes the selected sinks. An output that is left with none is turned down first.
    fn remove_sinks(&mut self, is_selected: impl Fn(&OwnSink) -> bool) -> Result<()> {
        let names: Vec<_> =
            self.sinks.iter().filter(|own| is_selected(own)).map(|own| own.name.clone()).collect();
        if names.is_empty() {
            return Ok(());
        }
        self.handover
            .retain(|name| self.sinks.iter().any(|own| !is_selected(own) && own.filters(name)));
        self.turn_down()?;
        let connection = &mut self.connection;
        let sinks = connection.sinks()?;
        let may_be_default = names.iter().any(|name| name == OWN_SINK);
        if may_be_default {
            wait_until(|| Ok(!self.stream_mover.move_programs(connection, &sinks, None)?))?;
        }
        let displaced = self.displaced.as_deref().filter(|_| may_be_default);
        modules::remove_sinks(connection, displaced, |name| names.iter().any(|it| it == name))?;
        self.sinks.retain(|own| !is_selected(own));
        self.displaced.take_if(|_| may_be_default);
        self.tell_guardian();
        Ok(())
    }

    fn tell_guardian(&mut self) {
        let remove = (!self.sinks.is_empty()).then_some(OwnDevice::Sink);
        self.guardian.tell(remove, remove.and(self.displaced.clone()));
    }
}

impl Drop for Takeover {
    fn drop(&mut self) {
        self.give_back();
        self.note_volumes();
    }
}

fn is_real(sink: &Node) -> bool {
    !is_own_sink(&sink.name) && sink.name != DUMMY_SINK
}
