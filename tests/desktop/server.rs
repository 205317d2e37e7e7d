//! A private PulseAudio or PipeWire with no hardware, and the servers' own tools as instruments.

use crate::stalls::repeat_if_stalled;
use crate::support::{
    Channels, Folder, RATE_HZ, Run, deinterleave, finish, largest, signal, wait_until,
};
use nix::time::clock_getcpuclockid;
use nix::unistd::Pid;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{PoisonError, RwLock, RwLockReadGuard};
use std::thread;
use std::time::Duration;

/// A test that is judged by timing has the machine to itself. The others share it.
static MACHINE: RwLock<()> = RwLock::new(());

/// `live --system` takes the desktop over in another way on each of these.
pub const EVERY_SERVER: &[Kind] = &[Kind::PulseAudio, Kind::PipeWire, Kind::PipeWire1];
/// For all else, the two versions of PipeWire are one route.
pub const BOTH_SERVERS: &[Kind] = &[Kind::PulseAudio, Kind::PipeWire1];

/// Name, description and channels. `control` carries the passthrough that glitches are judged by,
/// and `dac` is a digital output at 44.1 kHz.
const SINKS: [(&str, &str, &str); 6] = [
    ("headphones", "USB Headphones", "front-left,front-right"),
    ("speakers", "Desk Speakers", "front-left,front-right"),
    ("cinema", "Cinema", "front-left,front-right,rear-left,rear-right,front-center,lfe"),
    ("dac", "Old DAC", "front-left,front-right"),
    ("control", "Control", "front-left,front-right"),
    ("air", "Air", "front-left,front-right"),
];

/// For WirePlumber 0.4. Later ones have a profile for this.
const NO_HARDWARE: &str = "alsa_monitor.enable = function() end
v4l2_monitor.enable = function() end
libcamera_monitor.enable = function() end
default_access.properties['enable-flatpak-portal'] = false";

const UNLINKED_MICROPHONE: &str =
    "stream.rules = [ { matches = [ { node.name = input.microphone } ]
actions = { update-props = { node.autoconnect = false } } } ]";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    PulseAudio,
    /// The system's own, which on Debian 12 is 0.3.65 with WirePlumber 0.4.
    PipeWire,
    /// What new desktops have, with WirePlumber 0.5.
    PipeWire1,
}

/// Where `.ci/fetch-pipewire-1` unpacks it, unless the system's own is new enough.
fn pipewire_1_root() -> Option<PathBuf> {
    let home_cache = || Some(std::env::home_dir()?.join(".cache"));
    let cache = std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from).or_else(home_cache)?;
    Some(cache.join("irfilter-tests/pipewire-1")).filter(|root| root.exists())
}

/// Ends with the test, however that ends.
pub struct Process(pub Option<Child>);

impl Process {
    pub fn child(&self) -> &Child {
        self.0.as_ref().unwrap()
    }

    /// By the process's own clock, as the two counts in `/proc` are each rounded to 10 ms.
    pub fn cpu_seconds(&self) -> f64 {
        let clock = clock_getcpuclockid(Pid::from_raw(self.child().id() as i32)).unwrap();
        Duration::from(clock.now().unwrap()).as_secs_f64()
    }

    pub fn wait(mut self) -> Run {
        finish(self.0.take().unwrap())
    }

    pub fn interrupt(self) -> Run {
        signal(self.child(), "INT");
        self.wait()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Some(mut child) = self.0.take() {
            let _ = (child.kill(), child.wait());
        }
    }
}

pub struct Desk {
    servers: Vec<Process>,
    pub folder: Folder,
    pub kind: Kind,
    /// Of a server that is not installed.
    unpacked_root: Option<PathBuf>,
    rate_hz: u32,
    _turn: Option<RwLockReadGuard<'static, ()>>,
}

/// Those of `kinds` that `ONLY_SERVER` allows.
fn allowed(kinds: &[Kind]) -> Vec<Kind> {
    let only = std::env::var("ONLY_SERVER").ok();
    let is_allowed = |kind: &Kind| only.as_ref().is_none_or(|name| *name == format!("{kind:?}"));
    kinds.iter().copied().filter(is_allowed).collect()
}

/// Runs a test on each server. The microphone hears what is played to `air`.
pub fn on(kinds: &[Kind], test: impl Fn(&mut Desk)) {
    for kind in allowed(kinds) {
        println!("on {kind:?}");
        test(&mut Desk::new(kind, RATE_HZ));
    }
}

/// Runs a test on each server, and again if it fails by dropouts that stalls of the machine explain.
/// Such a test mostly waits, so its servers run side by side.
pub fn timed_on(kinds: &[Kind], test: impl Fn(&mut Desk) + Sync) {
    let _alone = MACHINE.write().unwrap_or_else(PoisonError::into_inner);
    thread::scope(|scope| {
        for kind in allowed(kinds) {
            let test = &test;
            let trials = move || repeat_if_stalled(|| Desk::started(kind, RATE_HZ, None), test);
            thread::Builder::new().name(format!("{kind:?}")).spawn_scoped(scope, trials).unwrap();
        }
    });
}

impl Desk {
    pub fn new(kind: Kind, rate_hz: u32) -> Self {
        Self::started(kind, rate_hz, Some(MACHINE.read().unwrap_or_else(PoisonError::into_inner)))
    }

    fn started(kind: Kind, rate_hz: u32, turn: Option<RwLockReadGuard<'static, ()>>) -> Self {
        let folder = Folder::new();
        // PipeWire gives a virtual machine larger buffers than a desktop has.
        folder.write(
            "config/pipewire/pipewire.conf.d/tests.conf",
            format!(
                "context.properties = {{ default.clock.rate = {rate_hz} vm.overrides = {{}} }}"
            ),
        );
        folder.write(
            "config/pipewire/pipewire-pulse.conf.d/tests.conf",
            "pulse.properties = { vm.overrides = {} }",
        );
        let unpacked_root = pipewire_1_root().filter(|_| kind == Kind::PipeWire1);
        match &unpacked_root {
            Some(root) => {
                for name in ["pipewire.conf", "pipewire-pulse.conf", "client.conf"] {
                    let stock = fs::read_to_string(root.join("usr/share/pipewire").join(name));
                    let settings = stock.unwrap().replace("vm.name = !null", "vm.name = no-such");
                    folder.write(&format!("config/pipewire/{name}"), settings);
                }
                folder.write(
                    "config/pipewire/pipewire-pulse.conf.d/microphone.conf",
                    UNLINKED_MICROPHONE,
                );
            }
            None => {
                folder.write("config/wireplumber/bluetooth.lua.d/90-enable-all.lua", "");
                folder.write("config/wireplumber/main.lua.d/85-tests.lua", NO_HARDWARE);
            }
        }
        folder.write("alsa.conf", "pcm.default { type pulse\n hint.description Plugin }");
        folder.write("unit.txt", "1");
        let mut desk =
            Self { servers: Vec::new(), folder, kind, unpacked_root, rate_hz, _turn: turn };
        desk.start();
        let is_new = desk.ask("pactl info").contains("PipeWire 1.");
        assert!(is_new || kind != Kind::PipeWire1, "run .ci/fetch-pipewire-1 first");
        desk.ask("pactl set-default-sink speakers");
        wait_until(|| desk.default_sink() == "speakers");
        desk
    }

    fn start(&mut self) {
        let servers: &[&str] = match self.kind {
            Kind::PulseAudio => &[
                "pulseaudio -n --exit-idle-time=-1 --use-pid-file=no -L module-stream-restore -L module-always-sink -L module-suspend-on-idle -L module-native-protocol-unix",
            ],
            _ if self.unpacked_root.is_some() => {
                &["pipewire", "wireplumber --profile policy", "pipewire-pulse"]
            }
            _ => &["pipewire", "wireplumber", "pipewire-pulse"],
        };
        for server in servers {
            let mut command = self.command(&format!("exec {server}"));
            self.servers
                .push(Process(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok()));
            wait_until(|| *server != "pipewire" || self.succeeds("pw-metadata -n settings"));
        }
        wait_until(|| self.succeeds("pactl info"));
        SINKS.iter().for_each(|(name, ..)| self.plug_in(name));
        wait_until(|| self.succeeds("pactl list short sources | grep air.monitor"));
        self.plug_in_microphone();
        wait_until(|| {
            self.succeeds("pactl set-default-source microphone; [[ $(pactl get-default-source) == microphone ]]")
        });
    }

    pub fn plug_in_microphone(&self) {
        self.ask(r#"pactl load-module module-remap-source source_name=microphone master=air.monitor "source_properties='device.description=\"Desk Microphone\" device.class=sound priority.session=2000'""#);
        self.link_monitor("air", "input.microphone");
    }

    /// WirePlumber 0.5 would link a recorder to the smart filter in front of the sink, so there the
    /// tests do the linking.
    fn link_monitor(&self, sink: &str, recorder: &str) {
        if self.kind == Kind::PipeWire1 {
            let ports = format!("pw-link -i | sed -n 's/^{recorder}:input_//p'");
            wait_until(|| self.ask(&ports).lines().count() == spec_of(sink).2.split(',').count());
            self.ask(&format!("for port in $({ports}); do pw-link {sink}:monitor_$port {recorder}:input_$port; done"));
        }
    }

    pub fn plug_in(&self, sink: &str) {
        let ((name, description, map), rate_hz) = (spec_of(sink), self.rate_of(sink));
        // Like real cards, they rank above a virtual sink, and headphones above the rest.
        let rank = match name {
            "headphones" => "device.class=sound priority.session=1010 device.bus=usb",
            "speakers" => "device.class=sound priority.session=1000",
            "dac" => "device.class=sound priority.session=400 api.alsa.path=iec958:0",
            "control" | "air" => "device.class=abstract priority.session=500",
            _ => "device.class=sound priority.session=500",
        };
        self.ask(&format!(
            r#"pactl load-module module-null-sink sink_name={name} format=float32le rate={rate_hz} norewinds=1 channel_map={map} "sink_properties='device.description=\"{description}\" {rank}'""#
        ));
        wait_until(|| self.has("sinks", name));
    }

    /// PipeWire runs all of its sinks at one rate.
    pub fn rate_of(&self, sink: &str) -> u32 {
        if sink == "dac" && self.kind == Kind::PulseAudio { 44_100 } else { self.rate_hz }
    }

    /// `argument` is that of the module which makes the device, such as `sink_name=air`.
    pub fn unplug(&self, argument: &str) {
        self.ask(&format!(
            "pactl unload-module $(pactl list short modules | grep '{argument} ' | cut -f1)"
        ));
    }

    /// Whether there is one of this name among the `sinks` or the `sources`.
    pub fn has(&self, kind: &str, name: &str) -> bool {
        self.ask(&format!("pactl list short {kind} | cut -f2")).lines().any(|line| line == name)
    }

    /// Whether the server has any sink of `live --system`.
    pub fn has_filter_sink(&self) -> bool {
        self.succeeds("pactl list short sinks | cut -f2 | grep -Ex 'irfilter(-.*)?'")
    }

    pub fn choose(&self, sink: &str) {
        self.ask(&format!("pactl set-default-sink {sink}"));
        pause(0.3);
    }

    /// Runs `meanwhile` while WirePlumber is stopped, as if the machine were too busy to run it.
    pub fn hold_session_manager(&self, meanwhile: impl FnOnce()) {
        let manager = self.servers[1].child();
        signal(manager, "STOP");
        meanwhile();
        signal(manager, "CONT");
    }

    /// What `irfilter status` says, or null while it does not answer.
    pub fn status(&self) -> serde_json::Value {
        serde_json::from_str(self.run("irfilter status --json").text()).unwrap_or_default()
    }

    /// What plays where, for the message of a failed test.
    pub fn describe(&self) -> String {
        let lists = "for kind in sinks sink-inputs source-outputs; do pactl list short $kind; done";
        let pipewire = "pw-metadata -n default; pw-link -l; timeout 3 pw-top -b -n 2";
        let script = format!("set +e; irfilter status; {lists}; {pipewire}");
        self.run(&script).text().into()
    }

    /// Returns once a new server is ready. It has forgotten which sink was the default.
    pub fn restart(&mut self) {
        self.servers.clear();
        let _ = fs::remove_dir_all(self.folder.path("state"));
        self.start();
    }

    /// Restarts the server with the volumes that it has stored.
    pub fn restart_with_state(&mut self) {
        self.servers.clear();
        self.start();
    }

    /// A script that can reach this server, and none of the user's.
    pub fn command(&self, script: &str) -> Command {
        let (mut command, path) = (self.folder.script(script), |name| self.folder.path(name));
        let nowhere = format!("unix:path={}", path("nowhere").display());
        command
            .envs([
                ("HOME", path("")),
                ("XDG_RUNTIME_DIR", path("")),
                ("XDG_CONFIG_HOME", path("config")),
            ])
            .envs([("XDG_STATE_HOME", path("state")), ("ALSA_CONFIG_PATH", path("alsa.conf"))])
            .envs([("DBUS_SESSION_BUS_ADDRESS", &nowhere), ("DBUS_SYSTEM_BUS_ADDRESS", &nowhere)])
            .env("PULSE_SERVER", format!("unix:{}", path("pulse/native").display()));
        for name in [
            "DISPLAY",
            "PULSE_RUNTIME_PATH",
            "PULSE_SINK",
            "PULSE_SOURCE",
            "PIPEWIRE_RUNTIME_DIR",
            "PIPEWIRE_REMOTE",
        ] {
            command.env_remove(name);
        }
        if let Some(root) = &self.unpacked_root {
            use_unpacked(&mut command, root, &path("config/pipewire"));
        }
        command
    }

    /// The script's last command becomes the process.
    pub fn spawn(&self, script: &str) -> Process {
        Process(Some(self.command(&format!("exec {script}")).spawn().unwrap()))
    }

    pub fn run(&self, script: &str) -> Run {
        self.command(script).output().unwrap().into()
    }

    fn succeeds(&self, script: &str) -> bool {
        self.run(script).status == Some(0)
    }

    #[track_caller]
    pub fn ask(&self, script: &str) -> String {
        self.run(script).succeeds().text().trim().into()
    }

    pub fn default_sink(&self) -> String {
        self.ask("pactl get-default-sink")
    }

    /// Waits until what a sink plays has this `peak`, within 0.1 dB.
    #[track_caller]
    pub fn wait_for_peak(&self, sink: &str, peak: f64) {
        let is_there = |now: f64| (now / peak - 1.0).abs() < 0.012;
        wait_until(|| is_there(largest(self.listen(sink).stop().remove(0))));
    }

    /// Starts irfilter, and waits until it plays.
    pub fn irfilter(&self, arguments: &str) -> Process {
        let process = self.spawn(&format!("irfilter {arguments}"));
        // Another irfilter may play already.
        let own = format!("application.process.id = \"{}\"", process.child().id());
        wait_until(|| self.run("pactl list sink-inputs").text().contains(&own));
        pause(0.3);
        process
    }

    /// Records what a sink plays, in its own channels.
    pub fn listen(&self, sink: &str) -> Recording<'_> {
        let (_, _, map) = spec_of(sink);
        let (channels, name) = (map.split(',').count(), format!("{sink}.raw"));
        let _ = fs::remove_file(self.folder.path(&name));
        let process = self.spawn(&format!(
            "parec -d {sink}.monitor --property=node.dont-reconnect=true --property=node.autoconnect={} --property=node.name=ear_{sink} --format=float32le --rate={} --channels={channels} --channel-map={map} --latency-msec=100 > {name}",
            self.kind != Kind::PipeWire1,
            self.rate_of(sink)
        ));
        self.link_monitor(sink, &format!("ear_{sink}"));
        wait_until(|| self.folder.path(&name).metadata().is_ok_and(|file| file.len() > 0));
        Recording { desk: self, process, name, channels }
    }

    /// A bare passthrough from the microphone to `control`, with buffers of 512 frames.
    pub fn control(&self) -> [Process; 2] {
        let format = format!("--format=float32le --rate={} --raw", self.rate_hz);
        let mut input = self.spawn(&format!("parec -d microphone {format} --latency=4096"));
        let mut output = self.command(&format!("exec pacat -d control {format} --latency=12288"));
        let sound = input.0.as_mut().unwrap().stdout.take().unwrap();
        [input, Process(Some(output.stdin(sound).spawn().unwrap()))]
    }
}

fn spec_of(sink: &str) -> (&str, &str, &str) {
    SINKS.into_iter().find(|(name, ..)| *name == sink).unwrap()
}

/// Makes a command find the programs, libraries and modules under `root` first.
fn use_unpacked(command: &mut Command, root: &Path, settings: &Path) {
    let libraries = root.join(format!("usr/lib/{}-linux-gnu", std::env::consts::ARCH));
    let path = command.get_envs().find_map(|(name, value)| value.filter(|_| name == "PATH"));
    let path = format!("{}:{}", root.join("usr/bin").display(), path.unwrap().display());
    command
        .env("PATH", path)
        .env("LD_LIBRARY_PATH", format!("{0}:{0}/pipewire-0.3", libraries.display()))
        .env("SPA_PLUGIN_DIR", libraries.join("spa-0.2"))
        .env("PIPEWIRE_MODULE_DIR", libraries.join("pipewire-0.3"))
        .env("PIPEWIRE_CONFIG_DIR", settings)
        .env("WIREPLUMBER_MODULE_DIR", libraries.join("wireplumber-0.5"))
        .env("WIREPLUMBER_CONFIG_DIR", root.join("usr/share/wireplumber"))
        .env("WIREPLUMBER_DATA_DIR", root.join("usr/share/wireplumber"));
}

pub struct Recording<'a> {
    desk: &'a Desk,
    process: Process,
    name: String,
    channels: usize,
}

impl Recording<'_> {
    pub fn stop(self) -> Channels {
        pause(0.4);
        drop(self.process);
        let bytes = self.desk.folder.bytes(&self.name);
        let samples: Vec<_> =
            bytes.as_chunks().0.iter().map(|&raw| f32::from_le_bytes(raw).into()).collect();
        deinterleave(&samples, self.channels)
    }
}

pub fn pause(seconds: f64) {
    std::thread::sleep(std::time::Duration::from_secs_f64(seconds));
}
