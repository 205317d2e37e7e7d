//! `service install` and `service uninstall`: a systemd user unit for `live --system`.

use crate::args::ServiceCommand;
use crate::control::running_pids;
use crate::terminal::output;
use anyhow::{Context, Result, bail, ensure};
use irfilter::internal::output::{OnExisting, Outputs, Provenance, make_folder};
use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::ErrorKind;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

const UNIT: &str = "irfilter.service";
/// A unit that starts with this line is ours to replace.
const MARK: &str = "# Written by `irfilter service install`, which replaces it.";
/// The time that the service gets to answer.
const START_TIMEOUT: Duration = Duration::from_secs(10);

pub fn run(command: &ServiceCommand, options: &[OsString]) -> Result<()> {
    let ServiceCommand::Install { dry_run, live } = command else { return uninstall() };
    // A filter that does not load would otherwise fail unseen, at each login.
    super::live::load_filters(live)?;
    let text = unit(&std::env::current_exe()?, options)?;
    if *dry_run { output(text) } else { install(text) }
}

fn install(text: String) -> Result<()> {
    let path = unit_path()?;
    is_installed(&path)?;
    systemctl(&["daemon-reload"]).context(
        "there is no systemd for this user, so add `irfilter live --system` to your desktop's autostart instead",
    )?;
    path.parent().map_or(Ok(()), |folder| make_folder(folder, &[]))?;
    Outputs::new(OnExisting::Replace).save(&path.clone().into(), text.into(), Provenance::Once)?;
    let others = running_pids()?;
    let started_at = SystemTime::now();
    for arguments in [&["daemon-reload"][..], &["enable", UNIT], &["restart", UNIT]] {
        systemctl(arguments)?;
    }
    // systemd calls a unit started as soon as its program runs, whatever that then does.
    let start = Instant::now();
    while running_pids()?.is_subset(&others) {
        ensure!(
            systemctl(&["is-active", UNIT]).is_ok(),
            "the service is installed, but it fails: {}; mend that and install it again, or use `irfilter service uninstall`",
            last_error(started_at).unwrap_or(format!("see `journalctl --user -u {UNIT}`"))
        );
        if start.elapsed() > START_TIMEOUT {
            log::warn!("the service is installed, but does not answer yet; try `irfilter status`");
            return Ok(());
        }
        std::thread::sleep(START_TIMEOUT / 100);
    }
    log::info!("{} is installed and started; `irfilter status` shows what it does", path.display());
    Ok(())
}

/// The last error that the unit has printed `since` a time.
fn last_error(since: SystemTime) -> Option<String> {
    let since = format!("--since=@{}", since.duration_since(UNIX_EPOCH).ok()?.as_secs());
    let options = ["--user", "--unit", UNIT, "--output=cat", &since];
    let journal = Command::new("journalctl").args(options).output().ok()?.stdout;
    let journal = String::from_utf8_lossy(&journal);
    journal.lines().rev().find_map(|line| line.strip_prefix("error: ")).map(String::from)
}

fn uninstall() -> Result<()> {
    let path = unit_path()?;
    if !is_installed(&path)? {
        log::info!("the service is not installed");
        return Ok(());
    }
    systemctl(&["disable", "--now", UNIT])?;
    fs::remove_file(&path).with_context(|| format!("{} cannot be removed", path.display()))?;
    systemctl(&["daemon-reload"])
}

fn unit_path() -> Result<PathBuf> {
    let named =
        std::env::var_os("XDG_CONFIG_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
    let settings = named.or_else(|| Some(std::env::home_dir()?.join(".config")));
    Ok(settings.context("there is no home folder; set HOME")?.join("systemd/user").join(UNIT))
}

/// Whether our unit is installed. Fails if another unit, or a link that masks it, has the name.
fn is_installed(path: &Path) -> Result<bool> {
    match fs::symlink_metadata(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
        Ok(file) if file.is_file() && fs::read(path)?.starts_with(MARK.as_bytes()) => Ok(true),
        _ => bail!(
            "{} was not written by irfilter, so it is left alone; move it away first",
            path.display()
        ),
    }
}

fn systemctl(arguments: &[&str]) -> Result<()> {
    let run =
        Command::new("systemctl").arg("--user").args(arguments).output().context("systemctl")?;
    let complaint = String::from_utf8_lossy(&run.stderr);
    ensure!(
        run.status.success(),
        "`systemctl --user {}` failed: {}",
        arguments.join(" "),
        complaint.trim()
    );
    Ok(())
}

fn unit(program: &Path, options: &[OsString]) -> Result<String> {
    let is_refused = |byte: &u8| byte.is_ascii_control() || b"\"'\\".contains(byte);
    ensure!(
        !program.as_os_str().as_bytes().iter().any(is_refused),
        "systemd runs no program with a quote or a backslash in its path; move {} to another folder",
        program.display()
    );
    // systemd expands `$` in the arguments, but not in the program's path.
    let options: String =
        options.iter().map(|it| format!(" {}", quoted(it).replace('$', "$$"))).collect();
    Ok(format!(
        "{MARK}
[Unit]
Description=irfilter: filters all that the desktop plays
After=pipewire-pulse.service wireplumber.service pulseaudio.service
StartLimitIntervalSec=0

[Service]
ExecStart={} live --system{options}
Restart=on-failure
RestartSec=3

[Install]
WantedBy=default.target
",
        quoted(program.as_os_str())
    ))
}

/// Quotes text as one word of a unit's command line.
fn quoted(word: &OsStr) -> String {
    let mut text = String::new();
    for chunk in word.as_bytes().utf8_chunks() {
        for character in chunk.valid().chars() {
            if character.is_control() || matches!(character, '"' | '\\') {
                text += &character.to_string().as_bytes().escape_ascii().to_string();
            } else {
                text.push(character);
            }
        }
        text += &chunk.invalid().escape_ascii().to_string();
    }
    format!("\"{}\"", text.replace('%', "%%"))
}
