//! Wrong usage that clap cannot see, or cannot explain.

use super::filter::{ChainArgs, RunArgs};
use super::patterns;
use super::values::is_typed;
use super::{Cli, Command, FileArgs, FilterArgs, LiveArgs, ResultArgs, ServiceCommand, SetArgs};
use crate::terminal::printable;
use clap::error::{ContextKind, ErrorKind};
use clap::{ArgMatches, Error};
use irfilter::internal::audio::Place;
use irfilter::internal::engine::SimdLevel;
use irfilter::internal::render::Settings;
use std::ffi::OsString;
use std::path::Path;

pub fn check(cli: &Cli, matches: &ArgMatches, command: &mut clap::Command) -> Result<(), Error> {
    let mistake = simd_cap().or_else(|| match &cli.command {
        None => {
            mistyped_command(Path::new(&first_word()), command).or_else(|| file_job(cli, command))
        }
        Some(subcommand) => early_option(matches, command).or_else(|| match subcommand {
            Command::Live(args) if !args.ir_for.is_empty() && !args.system => {
                Some("--ir-for chooses by the desktop's output; add --system".into())
            }
            Command::Live(args) => live(args),
            Command::Set(args) => set(args, cli.words.len()),
            Command::Service(ServiceCommand::Install(args)) => install(&args.live),
            Command::Play(args) => {
                filter(&args.filter, &args.inputs).or(watch(&args.filter, &args.run))
            }
            Command::Convert(args) => {
                args.named_files().err().map(String::from).or(chain(&args.chain, &args.files[..1]))
            }
            Command::Inspect(args) => chain(&args.chain, args.ir.as_slice()),
            Command::Measure(args)
                if args.sweep.is_some() && args.shape.length.and(args.ir_length).is_some() =>
            {
                Some("with --sweep, --length is the same as --ir-length; give one of them".into())
            }
            Command::Measure(args) => measurement(&args.result),
            Command::Deconvolve(args) => measurement(&args.result),
            _ => None,
        }),
    });
    let Some(mistake) = mistake else { return Ok(()) };
    let kind = ErrorKind::ValueValidation;
    let message = printable(&mistake);
    Err(match matches.subcommand_name().and_then(|name| command.find_subcommand_mut(name)) {
        Some(subcommand) => subcommand.error(kind, message),
        None => command.error(kind, message),
    })
}

/// Replaces clap's words for an unknown option, where its cause can be guessed.
pub fn explain(error: Error, command: &mut clap::Command) -> Error {
    // A file with a command's name is taken for that command, whose own checks then fail.
    let so_far = command.clone().ignore_errors(true).try_get_matches_from(patterns::arguments());
    if error.use_stderr()
        && let Some(mistake) = so_far.ok().and_then(|matches| early_option(&matches, command))
    {
        return command.error(ErrorKind::ValueValidation, printable(&mistake));
    }
    let (ErrorKind::UnknownArgument, Some(option)) =
        (error.kind(), error.get(ContextKind::InvalidArg))
    else {
        return error;
    };
    let first = first_word();
    let is_file_job = command.find_subcommand(&first).is_none();
    // A mistyped command is taken for a file, and then its options look unknown.
    let message = mistyped_command(Path::new(&first), command).or(match &option.to_string()[..] {
        "--ir" if first == "inspect" => {
            Some("name the IR with no option: irfilter inspect FILE".into())
        }
        "--ir" if first == "convert" => {
            Some("name the filter with no option: irfilter convert FILTER OUTPUT".into())
        }
        name if !name.starts_with('-') && std::env::args_os().any(|word| word == "--measured") => {
            Some("give each position its own --measured, and then name one output".into())
        }
        "-i" | "-o" | "--input" | "--output" if is_file_job => Some(
            "name the IR with --ir FILE, and then the input and the output with no option".into(),
        ),
        _ => None,
    });
    message.map_or(error, |message| command.error(ErrorKind::UnknownArgument, printable(&message)))
}

fn first_word() -> OsString {
    std::env::args_os().nth(1).unwrap_or_default()
}

fn simd_cap() -> Option<String> {
    let cap = std::env::var(SimdLevel::CAP_VARIABLE)
        .ok()
        .filter(|cap| !cap.is_empty() && !SimdLevel::NAMES.contains(&cap.as_str()))?;
    Some(format!(
        "{} is \"{cap}\"; set it to one of {}",
        SimdLevel::CAP_VARIABLE,
        SimdLevel::NAMES.join(", ")
    ))
}

fn file_job(cli: &Cli, command: &clap::Command) -> Option<String> {
    let files = &cli.file.files[..];
    let has_folder = cli.file.out_dir.is_some();
    let inputs = if has_folder { files } else { &files[..files.len().min(1)] };
    let mistake = filter(&cli.file.filter, inputs).or(match (files.len(), has_folder) {
        (_, false) if cli.file.album => {
            Some("--album writes a folder; name it with --out-dir DIR, and then the inputs".into())
        }
        (_, false) if cli.file.update || cli.file.dry_run => {
            Some("--update and --dry-run are for a folder of outputs; name it with --out-dir DIR, and then the inputs".into())
        }
        (0, true) => Some("name at least one input".into()),
        (0, false) => Some("name the input and the output".into()),
        (1, false) => {
            Some("the output is missing; give INPUT OUTPUT, or listen with `irfilter play`".into())
        }
        (3.., false) => Some(
            "give one input and one output; many inputs need --out-dir, and each IR its own --ir"
                .into(),
        ),
        _ => output_type(&cli.file),
    })?;
    Some(
        files
            .first()
            .and_then(Place::path)
            .and_then(|word| mistyped_command(word, command))
            .unwrap_or(mistake),
    )
}

fn output_type(args: &FileArgs) -> Option<String> {
    if let (Some(asked), Some(named)) = (args.to, args.named_type())
        && asked != named
    {
        return Some(format!(
            "the output's name asks for {}; leave out --to, or change the name",
            named.extension()
        ));
    }
    let Settings { file_type, format, rate_hz, bitrate_kbps, .. } = args.settings();
    let name = file_type.extension().to_uppercase();
    match (format, rate_hz, bitrate_kbps) {
        (Some(_), ..) if file_type.is_lossy() => {
            Some(format!("{name} has no sample format; use --bitrate"))
        }
        (Some(format), ..) if file_type.nearest(format) != format => {
            Some(format!("{name} holds integers, and not {format}; use --format s24, or write WAV"))
        }
        (_, Some(hz), _) if file_type.nearest_rate_hz(hz) != hz => {
            Some(format!("{name} cannot be at {hz} Hz; leave out --rate"))
        }
        (.., Some(_)) if !file_type.is_lossy() => {
            Some(format!("{name} is lossless; leave out --bitrate, or write Opus"))
        }
        _ => None,
    }
}

fn filter(args: &FilterArgs, inputs: &[Place]) -> Option<String> {
    if !args.is_given() {
        return Some("no filter is given; name an impulse response with --ir FILE, or try --preset bass-boost".into());
    }
    chain(&args.chain, &[&args.ir, inputs].concat())
}

fn live(args: &LiveArgs) -> Option<String> {
    if !args.ir_for.is_empty() && !args.filter.is_given() {
        return None;
    }
    filter(&args.filter, &[]).or(watch(&args.filter, &args.run).filter(|_| args.ir_for.is_empty()))
}

fn set(args: &SetArgs, options: usize) -> Option<String> {
    let level_options = usize::from(args.volume.is_some()) + usize::from(args.bypass.is_some());
    match options {
        0 => Some("say what to change: --ir FILE, --volume DB or --bypass toggle".into()),
        count if count == level_options => None,
        count if count == level_options + args.filter.chain.then.len() => standard_input(&args.filter),
        _ if !args.filter.is_given() => Some(
            "set replaces the whole filter, so name it with --ir FILE too; for the level alone, use --volume".into(),
        ),
        _ => standard_input(&args.filter).or(filter(&args.filter, &[])),
    }
}

fn install(args: &LiveArgs) -> Option<String> {
    let run = &args.run;
    let unfit = [
        ("--input", args.input.is_some()),
        ("--input-channels", !run.input_channels.is_empty()),
        ("--virtual-mic", args.virtual_mic),
        ("--record", run.record.is_some()),
    ];
    let unfit = unfit.into_iter().find(|(_, is_given)| *is_given);
    let unfit = unfit.map(|(option, _)| {
        format!("the service runs `live --system` at each login; leave out {option}")
    });
    unfit.or(standard_input(&args.filter)).or(live(args))
}

fn standard_input(filter: &FilterArgs) -> Option<String> {
    (filter.sources().places().any(|place| *place == Place::Standard))
        .then(|| "another process loads the filter, and cannot read this one's standard input; name a file".into())
}

/// Checks the filter options. `others` are the command's other inputs, as only one may be `-`.
fn chain(args: &ChainArgs, others: &[Place]) -> Option<String> {
    if args.preset.is_some() && args.then.is_empty() && args.taps.are_given() {
        return Some(
            "--ir-format and --ir-rate describe a file, and --preset has none; leave them out"
                .into(),
        );
    }
    let readers = args.then.iter().chain(others).filter(|place| **place == Place::Standard);
    (readers.count() > 1)
        .then(|| "standard input can be read only once; name a file for the IR".into())
}

fn watch(filter: &FilterArgs, run: &RunArgs) -> Option<String> {
    (run.watch && filter.sources().places().next().is_none())
        .then(|| "--watch needs a file to watch, and --preset has none; use --ir FILE".into())
}

fn measurement(args: &ResultArgs) -> Option<String> {
    (args.json && args.ir == Place::Standard)
        .then(|| "with --json, standard output carries the report; name a file for the IR".into())
}

fn early_option(matches: &ArgMatches, command: &clap::Command) -> Option<String> {
    let given = |arg: &&clap::Arg| is_typed(matches, arg);
    let name = matches.subcommand_name()?;
    // A command's global option shows up here too, if a file job has one of its name.
    let globals = command.find_subcommand(name)?.get_arguments().filter(|arg| arg.is_global_set());
    let globals: Vec<_> = globals.map(clap::Arg::get_id).collect();
    let own = |arg: &&clap::Arg| !arg.is_global_set() && !globals.contains(&arg.get_id());
    let arg = command.get_arguments().filter(own).find(given)?;
    let what = arg.get_long().map_or("a file".into(), |long| format!("--{long}"));
    Some(format!(
        "{what} comes before `{name}`; put the command first, or write ./{name} for a file of that name"
    ))
}

fn mistyped_command(word: &Path, command: &clap::Command) -> Option<String> {
    let typed = word.to_str().filter(|text| !text.contains(['.', '/', '-']) && !word.exists())?;
    let names = command.get_subcommands().map(clap::Command::get_name);
    let (distance, name) =
        names.map(|name| (strsim::damerau_levenshtein(typed, name), name)).min()?;
    (1..=2).contains(&distance).then(|| {
        format!("there is no command or file \"{typed}\"; did you mean `irfilter {name}`?")
    })
}
