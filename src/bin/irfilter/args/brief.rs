//! `-h`: the everyday options, a line each, on one screen. `--help` has everything.

use clap::{Arg, Command};

const TEMPLATE: &str = "{about}\n\n{usage-heading} {usage}\n\n";
const FOOTER: &str = "\n\n--help has every command and option, with its default.";
const RARE_COMMANDS: [&str; 8] =
    ["status", "set", "stop", "service", "sweep", "deconvolve", "completions", "man"];
const RARE_OPTIONS: [&str; 28] = [
    "pid",
    "input_channels",
    "virtual_mic",
    "help",
    "version",
    "quiet",
    "verbose",
    "bitrate",
    "force",
    "skip_existing",
    "ir_format",
    "ir_rate",
    "ir_channels",
    "trim",
    "ir_length",
    "pre_delay",
    "routing",
    "normalize",
    "no_tags",
    "format",
    "tail",
    "align",
    "clip",
    "no_dither",
    "precision",
    "threads",
    "reconnect",
    "duration",
];
/// The only file-job options in the top-level `-h`, which must also fit the commands.
const FILE_OPTIONS: [&str; 6] = ["ir", "preset", "then", "out_dir", "to", "album"];

pub fn is_asked_for() -> bool {
    let words = || std::env::args_os().skip(1);
    words().next().is_none()
        || words().any(|word| word == "-h") && words().all(|word| word != "--help")
}

pub fn shorten(command: Command) -> Command {
    let is_rare = |arg: &Arg| !FILE_OPTIONS.contains(&arg.get_id().as_str());
    shorten_each(command).mut_args(|arg| if is_rare(&arg) { arg.hide(true) } else { arg })
}

fn shorten_each(mut command: Command) -> Command {
    let subcommands = if command.has_subcommands() { "{subcommands}\n\n" } else { "" };
    let is_rare = RARE_COMMANDS.contains(&command.get_name());
    command = command.mut_subcommands(shorten_each).hide(is_rare);
    // clap adds its own flag for help too late for it to be hidden.
    let help = Arg::new("help").short('h').action(clap::ArgAction::HelpShort);
    let is_convert = command.get_name() == "convert";
    let command =
        command.disable_help_flag(true).disable_version_flag(true).disable_help_subcommand(true);
    command
        .arg(help)
        .help_template(format!("{TEMPLATE}{subcommands}{{options}}{FOOTER}"))
        .mut_args(first_clause)
        .mut_args(|arg| match arg.get_id().as_str() {
            "format" | "ir_length" if is_convert => arg.hide(false),
            _ => arg,
        })
}

fn first_clause(arg: Arg) -> Arg {
    let help = arg.get_help().map(ToString::to_string).unwrap_or_default();
    let end = [". ", "; ", " ["].into_iter().filter_map(|mark| help.find(mark)).min();
    let is_rare = RARE_OPTIONS.contains(&arg.get_id().as_str());
    let has_value = arg.get_action().takes_values();
    arg.help(help[..end.unwrap_or(help.len())].to_owned())
        .hide(is_rare)
        .hide_possible_values(has_value)
        .hide_default_value(has_value)
}
