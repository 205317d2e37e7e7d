//! Obeying a config's commands, and those of the files that it includes.

use super::band::{self, FilterLine};
use super::command::{ApoCommand, command, delay, gain_db, is_config};
use super::titles::Titles;
use super::{channels, graphic};
use crate::audio::{Place, Source};
use crate::formats::preamp;
use crate::formats::request::{Purpose, Request, Text};
use crate::impulse::{
    Chain, Channel, ChannelSelection, Curve, Effect, FilterKind, Points, check_size,
};
use crate::text::charset;
use crate::text::line::{Line, QUOTES, excerpt, lines};
use anyhow::{Context, Result, bail, ensure};
use std::path::{Path, PathBuf};

const MAX_INCLUDE_DEPTH: usize = 16;
const MAX_INCLUDES: usize = 256;

struct Reader<'a> {
    request: &'a Request<'a>,
    chain: Chain,
    /// The channels that `Copy` has added.
    added: Vec<Channel>,
    /// What the latest `Device` has named, and the number of steps before it.
    device: Option<(String, usize)>,
    open_files: Vec<PathBuf>,
    includes: usize,
    convolution_taps: usize,
}

/// The state of one file.
struct Scope<'a> {
    place: &'a Place,
    channels: ChannelSelection,
}

pub fn read(text: &Text<'_>) -> Result<Option<Chain>> {
    if text.json.is_some() || !is_config(text.text) {
        return Ok(None);
    }
    let Request { place, name, purpose, .. } = text.request;
    ensure!(
        *purpose != Purpose::Convolution,
        "it is a config and no impulse response; write Include: in place of Convolution:"
    );
    let mut reader = Reader {
        request: text.request,
        chain: Chain::new(FilterKind::Equaliser, name),
        added: Vec::new(),
        device: None,
        open_files: vec![
            place.path().and_then(|path| path.canonicalize().ok()).unwrap_or_default(),
        ],
        includes: 0,
        convolution_taps: 0,
    };
    reader.read_file(text.text, Scope { place, channels: ChannelSelection::All })?;
    if reader.chain.steps().is_empty() {
        log::warn!("no filter in {name} is switched on, so it leaves the sound as it is");
    }
    Ok(Some(reader.chain))
}

impl Scope<'_> {
    fn origin(&self, line: Line<'_>) -> String {
        format!("line {} of {}", line.number, self.place.input_name())
    }
}

impl Reader<'_> {
    fn read_file(&mut self, text: &str, mut scope: Scope<'_>) -> Result<()> {
        let mut lines = lines(text).filter(|line| !line.is_blank()).peekable();
        let (mut titles, mut has_begun, mut has_preamp) = (Titles::new(text), false, false);
        let outer_channels = scope.channels.clone();
        while let Some(line) = lines.next() {
            let at = format!("line {}", line.number);
            let Some((command, rest)) = command(line) else {
                ensure!(
                    !has_begun && titles.take(line)?,
                    "{at}: \"{}\" is not understood; correct it, or put # before a comment",
                    excerpt(line.text)
                );
                continue;
            };
            // Titles may follow these commands, which people paste above a heading or into it.
            has_begun |=
                !matches!(command, ApoCommand::Preamp | ApoCommand::Channel | ApoCommand::Device);
            has_preamp |= command == ApoCommand::Preamp;
            let effect = if command == ApoCommand::GraphicEq {
                let mut points = Vec::new();
                graphic::add_pairs(line.with(rest), &mut points)?;
                // Mail and editors wrap the long line.
                while let Some(next) = lines.next_if(|next| is_row(*next)) {
                    graphic::add_pairs(next.with(next.content()), &mut points)?;
                }
                let points = (!points.is_empty()).then(|| Points::new(points)).transpose()?;
                points.map(|points| Effect::Curve(Curve::Points(points)))
            } else {
                self.obey(command, line.with(rest), line, &mut scope).context(at.clone())?
            };
            if let Some(effect) = effect {
                let is_for_all = matches!(effect, Effect::Mix(_));
                let channels =
                    if is_for_all { ChannelSelection::All } else { scope.channels.clone() };
                self.chain.push(effect, &channels, &scope.origin(line)).context(at)?;
            }
        }
        // If there is a `Preamp:` command, a preamp in a title only describes it.
        self.chain.push_gain(
            preamp::total_db(titles.lines.into_iter().filter(|_| !has_preamp))?,
            &outer_channels,
        )
    }

    fn obey(
        &mut self,
        command: ApoCommand,
        rest: Line<'_>,
        whole: Line<'_>,
        scope: &mut Scope<'_>,
    ) -> Result<Option<Effect>> {
        match command {
            ApoCommand::Preamp => return Ok(Some(Effect::Gain(gain_db(rest.text)?))),
            ApoCommand::Delay => return Ok(Some(Effect::Delay(delay(rest.text)?))),
            ApoCommand::Copy => {
                return Ok(Some(Effect::Mix(channels::assignments(rest.text, &mut self.added)?)));
            }
            ApoCommand::Filter => match band::parse(rest.text)? {
                FilterLine::Unused => {}
                FilterLine::Iir(iir) => return Ok(Some(Effect::Iir(iir))),
                FilterLine::Band(band) => {
                    band.add_to(&mut self.chain, scope.channels.clone(), scope.origin(whole))?;
                }
            },
            ApoCommand::Convolution => {
                let path = self.find(scope.place, rest, whole)?;
                let name = path.display().to_string();
                let response =
                    (self.request.load_taps)(&path, self.request.options).context(name.clone())?;
                self.convolution_taps += response.frames() * response.channels.len();
                check_size(1, self.convolution_taps)?;
                return Ok(Some(Effect::Convolution(path, response)));
            }
            ApoCommand::Channel => scope.channels = channels::selection(rest.text, &self.added)?,
            ApoCommand::Include => {
                let path = self.find(scope.place, rest, whole)?;
                self.include(&path, scope.channels.clone())
                    .with_context(|| path.display().to_string())?;
            }
            ApoCommand::Device if rest.text.eq_ignore_ascii_case("all") => {}
            ApoCommand::Device => self.choose_device(rest.text, &scope.origin(whole))?,
            ApoCommand::Stage if rest.text.eq_ignore_ascii_case("post-mix") => {}
            ApoCommand::Stage | ApoCommand::Foreign | ApoCommand::GraphicEq => bail!(
                "\"{}\" would change the sound, and is not supported; remove it, or put # before it",
                excerpt(whole.text)
            ),
        }
        Ok(None)
    }

    /// Notes a `Device` command. Filters for one device are applied; those for several are refused.
    fn choose_device(&mut self, name: &str, origin: &str) -> Result<()> {
        let steps = self.chain.steps().len();
        match &self.device {
            Some((earlier, _)) if earlier == name => return Ok(()),
            Some((_, steps_before)) if steps > *steps_before => {
                bail!("it has filters for more than one device; keep those of one")
            }
            _ => log::info!("{origin}: what is meant for one device applies here to any"),
        }
        self.device = Some((name.into(), steps));
        Ok(())
    }

    /// The path that a line names, relative to the config's folder. The name may hold a `#`.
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
        self.request.named_files.borrow_mut().push(path.clone());
        ensure!(
            path.is_file(),
            "{}: there is no such file; check the path, which starts from the config's folder",
            path.display()
        );
        Ok(path)
    }

    /// Reads an included config. A `Channel:` in it applies only to the end of that file.
    fn include(&mut self, path: &Path, channels: ChannelSelection) -> Result<()> {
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

fn is_row(line: Line<'_>) -> bool {
    line.is_data() && command(line).is_none()
}

/// Finds the one file that has this name in any letter case, as configs come from Windows.
fn in_any_case(path: &Path) -> Option<PathBuf> {
    let (folder, name) = (path.parent()?, path.file_name()?.to_str()?.to_lowercase());
    let entries = folder.join(".").read_dir().ok()?.flatten().map(|entry| entry.file_name());
    let alike: Vec<_> = entries
        .filter(|entry| entry.to_str().is_some_and(|entry| entry.to_lowercase() == name))
        .collect();
    (alike.len() == 1).then(|| folder.join(&alike[0]))
}
