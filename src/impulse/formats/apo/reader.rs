//! Lines of commands: Equalizer APO's config, of which AutoEq and REW write a part.

use super::band::{self as band_text, Words};
use super::graphic;
use crate::audio::{Place, Source, Time};
use crate::impulse::chain::Selection;
use crate::impulse::chain::{Effect, Equaliser, Step};
use crate::impulse::design::Points;
use crate::impulse::response::{ImpulseResponse, check_size};
use crate::text::charset;
use crate::text::line::{Line, QUOTES, excerpt, lines};
use crate::text::units::Unit;
use anyhow::{Context, Result, bail, ensure};
use std::path::{Path, PathBuf};

const MAX_INCLUDE_DEPTH: usize = 16;
const MAX_INCLUDES: usize = 256;
const MAX_PREAMP_DB: f64 = 200.0;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Command {
    Preamp,
    Filter,
    GraphicEq,
    Convolution,
    Channel,
    Delay,
    Include,
    Device,
    Stage,
    /// Equalizer APO knows it, and no impulse response per channel can do it.
    Foreign,
}

/// A line's command, and the rest of the line.
fn command(line: Line<'_>) -> Option<(Command, &str)> {
    let text = line.content().trim_start_matches(QUOTES);
    let (name, rest) = text.split_at(text.find(|c: char| !c.is_alphabetic()).unwrap_or(text.len()));
    let command = match &name.to_lowercase()[..] {
        "preamp" => Command::Preamp,
        "filter" => Command::Filter,
        "graphiceq" => Command::GraphicEq,
        "convolution" => Command::Convolution,
        "channel" => Command::Channel,
        "delay" => Command::Delay,
        "include" => Command::Include,
        "device" => Command::Device,
        "stage" => Command::Stage,
        "copy" | "vstplugin" | "loudnesscorrection" | "if" | "elseif" | "else" | "endif"
        | "eval" => Command::Foreign,
        _ => return None,
    };
    let is_label = |c: char| c.is_whitespace() || command == Command::Filter && c.is_ascii_digit();
    Some((
        command,
        rest.trim_start_matches(is_label).strip_prefix(':')?.trim().trim_end_matches(QUOTES),
    ))
}

/// Whether the text is meant as commands, and is not a table with a title that looks like one.
pub fn is_config(text: &str) -> bool {
    let is_telling = |line| match command(line) {
        Some((Command::Filter, rest)) => {
            ["on", "off"].contains(&&Words(rest).word().to_lowercase()[..])
                || rest.to_lowercase().contains("fc")
        }
        Some((command, _)) => matches!(
            command,
            Command::GraphicEq | Command::Convolution | Command::Include | Command::Foreign
        ),
        None => false,
    };
    let mut filled = lines(text).filter(|line| !line.is_blank());
    filled.clone().any(is_telling)
        || filled.clone().any(|line| command(line).is_some()) && !filled.any(Line::is_data)
}

/// The sum of the `Preamp:` lines among these.
pub fn preamp_db<'a>(lines: impl Iterator<Item = Line<'a>>) -> Result<f64> {
    let gains = lines.filter_map(|line| match command(line)? {
        (Command::Preamp, rest) => {
            Some(gain_db(rest).with_context(|| format!("line {}", line.number)))
        }
        _ => None,
    });
    gains.sum()
}

fn gain_db(text: &str) -> Result<f64> {
    let mut words = Words(text);
    let db = words.quantity(Some(Unit::Decibels)).map(|gain| gain.value());
    db.filter(|db| words.is_empty() && db.abs() <= MAX_PREAMP_DB).with_context(|| {
        format!(
            "\"{}\" is not a gain within ±{MAX_PREAMP_DB} dB; write it as in Preamp: -6 dB",
            excerpt(text)
        )
    })
}

fn delay(text: &str) -> Result<Time> {
    let mut words = Words(text);
    let time =
        words.quantity(Some(Unit::Seconds)).filter(|time| time.value() >= 0.0).and_then(|time| {
            match time.unit {
                Some(_) => Some(Time::Seconds(time.value())),
                None => words
                    .word()
                    .to_lowercase()
                    .starts_with("sample")
                    .then(|| Time::Frames(time.value().round() as usize)),
            }
        });
    time.filter(|_| words.is_empty()).with_context(|| {
        format!(
            "\"{}\" is not a delay; write it as in Delay: 5 ms, or Delay: 240 samples",
            excerpt(text)
        )
    })
}

/// Reads a config and all that it includes.
pub struct Reader<'a> {
    /// Every file that is looked for is added, even if it is missing or wrong.
    named_files: &'a mut Vec<PathBuf>,
    load_taps: &'a dyn Fn(&Path) -> Result<ImpulseResponse>,
    equaliser: Equaliser,
    open_files: Vec<PathBuf>,
    includes: usize,
    convolution_taps: usize,
}

/// The state of one file.
struct Scope<'a> {
    place: &'a Place,
    channels: Selection,
}

impl<'a> Reader<'a> {
    pub fn new(
        named_files: &'a mut Vec<PathBuf>,
        load_taps: &'a dyn Fn(&Path) -> Result<ImpulseResponse>,
    ) -> Self {
        Self {
            named_files,
            load_taps,
            equaliser: Equaliser::default(),
            open_files: Vec::new(),
            includes: 0,
            convolution_taps: 0,
        }
    }

    pub fn read(mut self, text: &str, place: &Place) -> Result<Equaliser> {
        self.open_files
            .push(place.path().and_then(|path| path.canonicalize().ok()).unwrap_or_default());
        self.read_file(text, Scope { place, channels: Selection::All })?;
        if self.equaliser.steps().is_empty() {
            log::warn!(
                "no filter in {} is switched on, so it leaves the sound as it is",
                place.input_name()
            );
        }
        Ok(self.equaliser)
    }

    fn read_file(&mut self, text: &str, mut scope: Scope<'_>) -> Result<()> {
        let mut lines = lines(text).filter(|line| !line.is_blank()).peekable();
        // REW's titles hold the user's notes, which may say anything.
        let is_rew =
            lines.peek().is_some_and(|line| line.text.to_lowercase().contains("filter settings"));
        let is_title = |line: &Line<'_>| {
            let lower = line.text.to_lowercase();
            let sets_something = lower.contains(" fc")
                || !is_rew
                    && !lower.starts_with("note")
                    && (lower.contains("db") || lower.contains("hz") || line.is_data());
            command(*line).is_none() && !sets_something
        };
        while lines.next_if(is_title).is_some() {}
        while let Some(line) = lines.next() {
            let (at, origin) = (format!("line {}", line.number), self.origin(scope.place, line));
            let effect = match command(line) {
                Some((Command::GraphicEq, pairs)) => {
                    let mut points = graphic::pairs(line.with(pairs))?;
                    // Mail and editors wrap the long line.
                    while let Some(next) =
                        lines.next_if(|next| next.is_data() && command(*next).is_none())
                    {
                        points.extend(graphic::pairs(next.with(next.content()))?);
                    }
                    ensure!(
                        !points.is_empty(),
                        "{at}: it holds no points; give pairs of Hz and dB"
                    );
                    Some(Effect::Curve(Points::new(points)?))
                }
                Some((command, rest)) => {
                    self.obey(command, line.with(rest), line, &mut scope).context(at.clone())?
                }
                None => bail!(
                    "{at}: \"{}\" is not understood; correct it, or put # before a comment",
                    excerpt(line.text)
                ),
            };
            if let Some(effect) = effect {
                self.equaliser
                    .push(Step { effect, channels: scope.channels.clone(), origin })
                    .context(at)?;
            }
        }
        Ok(())
    }

    fn origin(&self, place: &Place, line: Line<'_>) -> String {
        format!("line {} of {}", line.number, place.input_name())
    }

    fn obey(
        &mut self,
        command: Command,
        rest: Line<'_>,
        whole: Line<'_>,
        scope: &mut Scope<'_>,
    ) -> Result<Option<Effect>> {
        let origin = self.origin(scope.place, whole);
        match command {
            Command::Preamp => return Ok(Some(Effect::Gain { db: gain_db(rest.text)? })),
            Command::Delay => return Ok(Some(Effect::Delay(delay(rest.text)?))),
            Command::Filter => {
                return band_text::parse(rest.text)?
                    .map(|written| written.band(&origin).map(Effect::Band))
                    .transpose();
            }
            Command::Convolution => {
                let path = self.find(scope.place, rest, whole)?;
                let name = path.display().to_string();
                let response = (self.load_taps)(&path).context(name.clone())?;
                self.convolution_taps += response.frames() * response.channels.len();
                check_size(1, self.convolution_taps)?;
                return Ok(Some(Effect::Convolution { name, response }));
            }
            Command::Channel => scope.channels = Selection::parse(rest.text)?,
            Command::Include => {
                let path = self.find(scope.place, rest, whole)?;
                self.include(&path, scope.channels.clone())
                    .with_context(|| path.display().to_string())?;
            }
            Command::Device if rest.text.eq_ignore_ascii_case("all") => {}
            Command::Device if self.equaliser.steps().is_empty() => {
                log::info!("{origin}: what is meant for one device applies here to any");
            }
            Command::Device => bail!("it has filters for more than one device; keep those of one"),
            Command::Stage if rest.text.eq_ignore_ascii_case("post-mix") => {}
            Command::Stage | Command::Foreign | Command::GraphicEq => bail!(
                "\"{}\" would change the sound, and is not supported; remove it, or put # before it",
                excerpt(whole.text)
            ),
        }
        Ok(None)
    }

    /// The file that a line names, from the folder of the config. Its name may hold a `#`.
    fn find(&mut self, config: &Place, rest: Line<'_>, whole: Line<'_>) -> Result<PathBuf> {
        let folder = config.path().and_then(Path::parent).unwrap_or(Path::new(""));
        let uncut = whole.text.split_once(':').map_or("", |(_, name)| name);
        let names =
            [rest.text, uncut].map(|name| name.trim().trim_matches(QUOTES).replace('\\', "/"));
        ensure!(!names[1].is_empty(), "it names no file; add the file's name");
        let paths = names.map(|name| folder.join(name));
        let path = paths
            .iter()
            .rfind(|path| path.exists())
            .cloned()
            .or_else(|| in_any_case(&paths[0]))
            .unwrap_or(paths[0].clone());
        self.named_files.push(path.clone());
        ensure!(
            path.is_file(),
            "{}: there is no such file; check the path, which starts from the config's folder",
            path.display()
        );
        Ok(path)
    }

    /// What the included file selects ends with it.
    fn include(&mut self, path: &Path, channels: Selection) -> Result<()> {
        let identity = path.canonicalize().unwrap_or(path.into());
        self.includes += 1;
        ensure!(
            !self.open_files.contains(&identity),
            "it includes itself, in a loop; remove one Include"
        );
        ensure!(
            self.open_files.len() <= MAX_INCLUDE_DEPTH && self.includes <= MAX_INCLUDES,
            "it is past the limit of {MAX_INCLUDES} includes, {MAX_INCLUDE_DEPTH} deep; merge some files"
        );
        let place = Place::Path(path.into());
        let source = Source::open(&place)?;
        // Front ends leave an empty file for an equaliser that is switched off.
        if source.total_bytes() == Some(0) {
            return Ok(());
        }
        let bytes = charset::read(
            source,
            "it is not text; for an impulse response, write Convolution: in place of Include:",
        )?;
        self.open_files.push(identity);
        self.read_file(&charset::decode(&bytes), Scope { place: &place, channels })?;
        self.open_files.pop();
        Ok(())
    }
}

/// Configs come from Windows, where the case of a name does not count.
fn in_any_case(path: &Path) -> Option<PathBuf> {
    let (folder, name) = (path.parent()?, path.file_name()?.to_str()?.to_lowercase());
    let entries = folder.join(".").read_dir().ok()?.flatten().map(|entry| entry.file_name());
    let alike: Vec<_> = entries
        .filter(|entry| entry.to_str().is_some_and(|entry| entry.to_lowercase() == name))
        .collect();
    (alike.len() == 1).then(|| folder.join(&alike[0]))
}
