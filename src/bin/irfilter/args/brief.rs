//! `-h`: the everyday commands and options, a line each, on one screen. `--help` has everything.
//!
//! clap leaves out the options that are marked `hide_short_help`, but has no such mark for commands.

use clap::{Arg, ArgAction, Command};

const TEMPLATE: &str = "{about}\n\n{usage-heading} {usage}\n\n";
const FOOTER: &str = "\n\n--help has every command and option, with its default.";
const RARE_COMMANDS: [&str; 8] =
    ["status", "set", "stop", "service", "sweep", "deconvolve", "completions", "man"];

pub fn is_asked_for() -> bool {
    let words: Vec<_> = std::env::args_os().skip(1).collect();
    words.is_empty() || words.contains(&"-h".into()) && !words.contains(&"--help".into())
}

pub fn shorten(command: Command) -> Command {
    let subcommands = if command.has_subcommands() { "{subcommands}\n\n" } else { "" };
    let is_rare = RARE_COMMANDS.contains(&command.get_name());
    command
        .hide(is_rare)
        .mut_subcommands(shorten)
        .mut_args(first_clause)
        .help_template(format!("{TEMPLATE}{subcommands}{{options}}{FOOTER}"))
        .disable_help_subcommand(true)
        .disable_version_flag(true)
        // clap adds its own flag for help too late for it to be hidden.
        .disable_help_flag(true)
        .arg(Arg::new("help").short('h').action(ArgAction::HelpShort).hide(true))
}

fn first_clause(arg: Arg) -> Arg {
    let help = arg.get_help().map(ToString::to_string).unwrap_or_default();
    let end = [". ", "; ", " ["].into_iter().filter_map(|mark| help.find(mark)).min();
    let has_value = arg.get_action().takes_values();
    arg.help(help[..end.unwrap_or(help.len())].to_owned())
        .hide_possible_values(has_value)
        .hide_default_value(has_value)
}
