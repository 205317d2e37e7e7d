//! The server's socket, its cookie and this process's default devices, by libpulse's rules.

use crate::live::system::Side;
use std::fs;
use std::path::{Path, PathBuf};

const COOKIE_BYTES: usize = 256;
const SYSTEM_SOCKET: &str = "/var/run/pulse/native";

/// The sockets to try, in order. If `PULSE_SERVER` or client.conf names servers, only the local
/// ones among those are tried: a remote one is left to ALSA's plugin.
pub fn socket_paths() -> Vec<PathBuf> {
    if let Some(servers) = variable("PULSE_SERVER").or_else(|| client_setting("default-server")) {
        let local = |server: &str| {
            let path = server.rsplit('}').next()?.trim_start_matches("unix:");
            path.starts_with('/').then(|| path.into())
        };
        return servers.split_whitespace().filter_map(local).collect();
    }
    let own = variable("PULSE_RUNTIME_PATH")
        .or(variable("XDG_RUNTIME_DIR").map(|folder| folder + "/pulse"))
        .map(PathBuf::from)
        .or_else(linked_runtime_folder);
    own.map(|folder| folder.join("native")).into_iter().chain([SYSTEM_SOCKET.into()]).collect()
}

/// The authentication cookie, or else zeros, which a server accepts from its own user.
pub fn cookie() -> Vec<u8> {
    let in_settings = |name: &str| Some(settings_folder()?.join(name));
    let named = variable("PULSE_COOKIE").map(PathBuf::from);
    let configured = client_setting("cookie-file").and_then(|name| in_settings(&name));
    let old = std::env::home_dir().map(|home| home.join(".pulse-cookie"));
    let paths = [named, configured, in_settings("cookie"), old].into_iter().flatten();
    let mut cookies =
        paths.filter_map(|path| Some(fs::read(path).ok()?.get(..COOKIE_BYTES)?.into()));
    cookies.next().unwrap_or(vec![0; COOKIE_BYTES])
}

/// The device that this process is to take for its default.
pub fn default_from_environment(side: Side) -> Option<String> {
    variable(if side == Side::Input { "PULSE_SOURCE" } else { "PULSE_SINK" })
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn settings_folder() -> Option<PathBuf> {
    let in_home = || Some(std::env::home_dir()?.join(".config"));
    Some(variable("XDG_CONFIG_HOME").map(PathBuf::from).or_else(in_home)?.join("pulse"))
}

/// With no XDG_RUNTIME_DIR, the server leaves a link to its folder among the settings.
fn linked_runtime_folder() -> Option<PathBuf> {
    let machine = fs::read_to_string("/etc/machine-id").ok()?;
    Some(settings_folder()?.join(format!("{}-runtime", machine.trim())))
}

/// A setting from the first client.conf that exists, or from its client.conf.d, which wins.
fn client_setting(key: &str) -> Option<String> {
    let in_home = std::env::home_dir().map(|home| home.join(".pulse"));
    let folders = [in_home, settings_folder(), Some("/etc/pulse".into())].into_iter().flatten();
    let usual = || folders.map(|folder| folder.join("client.conf")).find(|path| path.exists());
    let main = variable("PULSE_CLIENTCONFIG").map(PathBuf::from).or_else(usual)?;
    let mut beside = main.clone().into_os_string();
    beside.push(".d");
    let parts = fs::read_dir(beside).into_iter().flatten().flatten();
    let mut parts: Vec<_> = parts.map(|part| part.path()).collect();
    parts.retain(|part| part.extension().is_some_and(|extension| extension == "conf"));
    parts.sort();
    parts.iter().rev().chain([&main]).find_map(|path| last_value(path, key))
}

fn last_value(path: &Path, key: &str) -> Option<String> {
    let text = fs::read_to_string(path).ok()?;
    let mut entries =
        text.lines().filter_map(|line| line.split(['#', ';']).next()?.split_once('='));
    let (_, value) = entries.rfind(|(name, _)| name.trim() == key)?;
    Some(value.trim().to_owned()).filter(|value| !value.is_empty())
}
