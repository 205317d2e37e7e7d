//! Wrong usage that clap cannot see, or cannot explain. Each check fails with the message for it.

use super::filter::ChainArgs;
use super::patterns;
use super::values::is_typed;
use super::{
    Cli, Command, ConvertArgs, FileArgs, FilterArgs, LiveArgs, ResultArgs, ServiceCommand, SetArgs,
};
use crate::terminal::printable;
use anyhow::{Result, bail, ensure};
use clap::ArgMatches;
use clap::error::{ContextKind, ErrorKind};
use irfilter::internal::audio::Place;
use irfilter::internal::engine::SimdLevel;
use irfilter::internal::render::Settings;
use std::ffi::OsString;
use std::path::Path;

pub fn usage_error(command: &mut clap::Command, mistake: anyhow::Error) -> clap::Error {
    command.error(ErrorKind::ValueValidation, printable(&mistake.to_string()))
}

/// Checks a command line that clap has accepted.
pub fn check(cli: &Cli, matches: &ArgMatches, command: &clap::Command) -> Result<()> {
    simd_cap()?;
    early_option(matches, command)?;
    mistyped_command(Path::new(&first_word()), command)?;
    match &cli.command {
        None => file_job(&cli.file).or_else(|mistake| {
            let first_file = cli.file.files.first().and_then(Place::path);
            first_file.map_or(Ok(()), |word| mistyped_command(word, command))?;
            Err(mistake)
        }),
        Some(Command::Live(args)) if !args.ir_for.is_empty() && !args.system => {
            bail!("--ir-for chooses by the desktop's output; add --system")
        }
        Some(Command::Live(args)) => live(args),
        Some(Command::Set(args)) => set(args, cli.words.len()),
        Some(Command::Service(ServiceCommand::Install { live, .. })) => install(live),
        Some(Command::Play(args)) => filter(&args.filter, &args.inputs, args.run.watch),
        Some(Command::Convert(args)) => convert(args),
        Some(Command::Inspect(args)) => chain(&args.chain, args.ir.as_slice()),
        Some(Command::Measure(args))
            if args.sweep.is_some() && args.shape.length.and(args.ir_length).is_some() =>
        {
            bail!("with --sweep, --length is the same as --ir-length; give one of them")
        }
        Some(Command::Measure(args)) => measurement(&args.result),
        Some(Command::Deconvolve(args)) => measurement(&args.result),
        _ => Ok(()),
    }
}

/// Fails with the cause of clap's `error`, where that can be guessed.
pub fn explain(error: &clap::Error, command: &clap::Command) -> Result<()> {
    // A file with a command's name is taken for that command, whose own checks then fail.
    let so_far = command.clone().ignore_errors(true).try_get_matches_from(patterns::arguments());
    so_far.map_or(Ok(()), |matches| early_option(&matches, command))?;
    // A mistyped command is taken for a file, and then its options look wrong.
    let first = first_word();
    mistyped_command(Path::new(&first), command)?;
    let is_filter = |side| {
        let option = error.get(side).map(ToString::to_string).unwrap_or_default();
        option.starts_with("--ir ") || option.starts_with("--preset ")
    };
    ensure!(
        !(is_filter(ContextKind::InvalidArg) && is_filter(ContextKind::PriorArg)),
        "--preset cannot be used with another filter; give the second one with --then"
    );
    let (ErrorKind::UnknownArgument, Some(option)) =
        (error.kind(), error.get(ContextKind::InvalidArg))
    else {
        return Ok(());
    };
    match &option.to_string()[..] {
        "--ir" if first == "inspect" => bail!("name the IR with no option: irfilter inspect FILE"),
        "--ir" if first == "convert" => {
            bail!("name the filter with no option: irfilter convert FILTER OUTPUT")
        }
        name if !name.starts_with('-') && std::env::args_os().any(|word| word == "--measured") => {
            bail!("give each position its own --measured, and then name one output")
        }
        "-i" | "-o" | "--input" | "--output" if command.find_subcommand(&first).is_none() => {
            bail!("name the IR with --ir FILE, and then the input and the output with no option")
        }
        _ => Ok(()),
    }
}

fn first_word() -> OsString {
    std::env::args_os().nth(1).unwrap_or_default()
}

fn simd_cap() -> Result<()> {
    let variable = SimdLevel::CAP_VARIABLE;
    let cap = std::env::var(variable).unwrap_or_default();
    let is_known = cap.is_empty() || SimdLevel::NAMES.contains(&cap.as_str());
    ensure!(is_known, "{variable} is \"{cap}\"; set it to one of {}", SimdLevel::NAMES.join(", "));
    Ok(())
}

fn file_job(args: &FileArgs) -> Result<()> {
    let files = &args.files[..];
    let has_folder = args.out_dir.is_some();
    filter(&args.filter, if has_folder { files } else { &files[..files.len().min(1)] }, false)?;
    match (files.len(), has_folder) {
        (0, true) => bail!("name at least one input"),
        (0, false) => bail!("name the input and the output"),
        (1, false) => {
            bail!("the output is missing; give INPUT OUTPUT, or listen with `irfilter play`")
        }
        (3.., false) => bail!(
            "give one input and one output; many inputs need --out-dir, and each IR its own --ir"
        ),
        _ => output_type(args),
    }
}

fn output_type(args: &FileArgs) -> Result<()> {
    let Settings { file_type, format, rate_hz, bitrate_kbps, .. } = args.settings();
    let extension = file_type.extension();
    if args.to.is_some_and(|asked| asked != file_type) {
        bail!("the output's name asks for {extension}; leave out --to, or change the name");
    }
    let name = extension.to_uppercase();
    if let Some(format) = format {
        ensure!(!file_type.is_lossy(), "{name} has no sample format; use --bitrate");
        let fits = file_type.nearest(format) == format;
        ensure!(fits, "{name} holds integers, and not {format}; use --format s24, or write WAV");
    }
    if let Some(hz) = rate_hz.filter(|&hz| file_type.nearest_rate_hz(hz) != hz) {
        bail!("{name} cannot be at {hz} Hz; leave out --rate");
    }
    if bitrate_kbps.is_some() && !file_type.is_lossy() {
        bail!("{name} is lossless; leave out --bitrate, or write Opus");
    }
    Ok(())
}

fn convert(args: &ConvertArgs) -> Result<()> {
    match (&args.out_dir, args.chain.preset, args.files.len()) {
        (None, Some(_), 2..) => {
            bail!("with --preset, name only the output; --then adds a preset to a file")
        }
        (None, None, 1) => bail!("the output is missing; give FILTER OUTPUT"),
        (None, None, 3..) => {
            bail!("give one filter and one output; many need --out-dir, and a chain needs --then")
        }
        _ => chain(&args.chain, &args.files[..1]),
    }
}

fn live(args: &LiveArgs) -> Result<()> {
    if !args.ir_for.is_empty() && !args.filter.is_given() {
        return Ok(());
    }
    filter(&args.filter, &[], args.run.watch && args.ir_for.is_empty())
}

fn set(args: &SetArgs, options: usize) -> Result<()> {
    ensure!(options > 0, "say what to change: --ir FILE, --volume DB or --bypass toggle");
    let level_options = usize::from(args.volume.is_some()) + usize::from(args.bypass.is_some());
    ensure!(
        args.filter.is_given() || options == level_options + args.filter.chain.then.len(),
        "set replaces the whole filter, so name it with --ir FILE too; for the level alone, use --volume"
    );
    standard_input(&args.filter)?;
    chain(&args.filter.chain, &[])
}

fn install(args: &LiveArgs) -> Result<()> {
    let unfit = [
        ("--input", args.input.is_some()),
        ("--input-channels", !args.run.input_channels.is_empty()),
        ("--virtual-mic", args.virtual_mic),
        ("--record", args.run.record.is_some()),
    ];
    for (option, is_given) in unfit {
        ensure!(!is_given, "the service runs `live --system` at each login; leave out {option}");
    }
    standard_input(&args.filter)?;
    live(args)
}

fn standard_input(filter: &FilterArgs) -> Result<()> {
    ensure!(
        filter.sources().places().all(|place| *place != Place::Standard),
        "another process loads the filter, and cannot read this one's standard input; name a file"
    );
    Ok(())
}

fn filter(args: &FilterArgs, inputs: &[Place], is_watched: bool) -> Result<()> {
    ensure!(
        args.is_given(),
        "no filter is given; name an impulse response with --ir FILE, or try --preset bass-boost"
    );
    chain(&args.chain, &[&args.ir, inputs].concat())?;
    if is_watched && args.sources().places().next().is_none() {
        bail!("--watch needs a file to watch, and --preset has none; use --ir FILE");
    }
    Ok(())
}

/// Checks the filter options. `others` are the command's other inputs, as only one may be `-`.
fn chain(args: &ChainArgs, others: &[Place]) -> Result<()> {
    let describes_taps = args.taps.ir_format.is_some() || args.taps.ir_rate.is_some();
    if args.preset.is_some() && args.then.is_empty() && describes_taps {
        bail!("--ir-format and --ir-rate describe a file, and --preset has none; leave them out");
    }
    let readers = args.then.iter().chain(others).filter(|place| **place == Place::Standard);
    ensure!(readers.count() <= 1, "standard input can be read only once; give `-` for one file");
    Ok(())
}

fn measurement(args: &ResultArgs) -> Result<()> {
    if args.json && args.ir == Place::Standard {
        bail!("with --json, standard output carries the report; name a file for the IR");
    }
    Ok(())
}

fn early_option(matches: &ArgMatches, command: &clap::Command) -> Result<()> {
    let subcommand = matches.subcommand_name().and_then(|name| command.find_subcommand(name));
    let Some(subcommand) = subcommand else { return Ok(()) };
    // A command's global option shows up here too, if a file job has one of its name.
    let all = command.get_arguments().chain(subcommand.get_arguments());
    let globals: Vec<_> = all.filter(|arg| arg.is_global_set()).map(clap::Arg::get_id).collect();
    let is_early = |arg: &&clap::Arg| is_typed(matches, arg) && !globals.contains(&arg.get_id());
    let Some(arg) = command.get_arguments().find(is_early) else { return Ok(()) };
    let what = arg.get_long().map_or("a file".into(), |long| format!("--{long}"));
    let name = subcommand.get_name();
    bail!(
        "{what} comes before `{name}`; put the command first, or write ./{name} for a file of that name"
    )
}

fn mistyped_command(word: &Path, command: &clap::Command) -> Result<()> {
    let typed = word.to_str().filter(|text| !text.contains(['.', '/', '-']) && !word.exists());
    let Some(typed) = typed else { return Ok(()) };
    let names = command.get_subcommands().map(clap::Command::get_name);
    match names.map(|name| (strsim::damerau_levenshtein(typed, name), name)).min() {
        Some((1..=2, name)) => {
            bail!("there is no command or file \"{typed}\"; did you mean `irfilter {name}`?")
        }
        _ => Ok(()),
    }
}
