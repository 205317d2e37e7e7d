//! Obeying a config's commands, and those of the files that it includes.

use super::command::{command, is_config};
use super::titles::{self, NOT_UNDERSTOOD};
use super::{arguments, band, channels};
use crate::audio::{Place, Source};
use crate::formats::request::{Request, json};
use crate::impulse::{Chain, Channel, ChannelSelection, Effect, FilterKind, ImpulseResponse};
use crate::text::charset;
use crate::text::line::{Line, QUOTES, lines, refusal};
use anyhow::{Context, Result, bail, ensure};
use std::iter;
use std::path::{Path, PathBuf};

const MAX_INCLUDE_DEPTH: usize = 16;
const MAX_INCLUDES: usize = 256;

struct Reader<'a> {
    request: &'a Request<'a>,
    chain: Chain,
    /// The channels that the latest `Channel` has selected.
    selected: ChannelSelection,
    /// The channels that `Copy` has added.
    added: Vec<Channel>,
    /// What the latest `Device` has named, and the number of steps before it.
    device: Option<(String, usize)>,
    open_files: Vec<PathBuf>,
    includes: usize,
}

/// Each `Convolution` in the result has a unit impulse, in place of its file's taps.
pub fn read(request: &Request<'_>, text: &str) -> Result<Option<Chain>> {
    if !is_config(text) || json(text).is_some() {
        return Ok(None);
    }
    let Request { place, name, .. } = request;
    let identity = place.path().and_then(|path| path.canonicalize().ok());
    let mut reader = Reader {
        request,
        chain: Chain::new(FilterKind::Equaliser, name),
        selected: ChannelSelection::All,
        added: Vec::new(),
        device: None,
        open_files: vec![identity.unwrap_or_default()],
        includes: 0,
    };
    reader.read_file(text, place)?;
    if reader.chain.steps.is_empty() {
        log::warn!("no filter in {name} is switched on, so it leaves the sound as it is");
    }
    Ok(Some(reader.chain))
}

impl Reader<'_> {
    /// A `Channel:` in the file applies only to its end.
    fn read_file(&mut self, text: &str, place: &Place) -> Result<()> {
        let selected_before = self.selected.clone();
        let mut lines = lines(text).filter(|line| !line.is_blank()).peekable();
        let header_lines = titles::header(text).count();
        let header_db = titles::header_db(text)?;
        while let Some(line) = lines.next() {
            let Some((name, argument)) = command(line) else {
                ensure!(line.number <= header_lines, line.refusal(NOT_UNDERSTOOD));
                continue;
            };
            let origin = format!("{line} of {}", place.input_name());
            let effect = if name == "graphiceq" {
                // Mail and editors wrap the long line.
                let is_wrapped = |next: &Line<'_>| next.is_data() && command(*next).is_none();
                let rest =
                    iter::from_fn(|| lines.next_if(is_wrapped)).map(|it| it.with(it.content()));
                arguments::curve(iter::once(line.with(argument)).chain(rest))?.map(Effect::Curve)
            } else {
                self.obey((name, argument), line, place, &origin).context(line.to_string())?
            };
            if let Some(effect) = effect {
                let channels = if name == "copy" { &ChannelSelection::All } else { &self.selected };
                self.chain.push(effect, channels, &origin).context(line.to_string())?;
            }
        }
        self.selected = selected_before;
        self.chain.push_gain(header_db, &self.selected)
    }

    /// Returns the effect of a command, if it has one of its own.
    fn obey(
        &mut self,
        (name, argument): (&str, &str),
        line: Line<'_>,
        place: &Place,
        origin: &str,
    ) -> Result<Option<Effect>> {
        match name {
            "preamp" => return Ok(Some(Effect::Gain(arguments::gain_db(argument)?))),
            "delay" => return Ok(Some(Effect::Delay(arguments::delay(argument)?))),
            "copy" => {
                return Ok(Some(Effect::Mix(channels::assignments(argument, &mut self.added)?)));
            }
            "filter" => return band::parse(argument, origin),
            "convolution" => {
                let unit = ImpulseResponse::new(vec![vec![1.0]], None);
                return Ok(Some(Effect::Convolution(self.find(place, argument, line)?, unit)));
            }
            "channel" => self.selected = channels::selection(argument, &self.added)?,
            "include" => {
                let path = self.find(place, argument, line)?;
                self.include(&path).with_context(|| path.display().to_string())?;
            }
            "device" if argument.eq_ignore_ascii_case("all") => {}
            "device" => self.choose_device(argument, origin)?,
            "stage" if argument.eq_ignore_ascii_case("post-mix") => {}
            _ => bail!(refusal(
                line.text,
                "would change the sound, and is not supported; remove it, or put # before it"
            )),
        }
        Ok(None)
    }

    /// Notes a `Device` command. Filters for one device are applied; those for several are refused.
    fn choose_device(&mut self, name: &str, origin: &str) -> Result<()> {
        let steps = self.chain.steps.len();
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

    /// The path that a `line` names, relative to the config's folder. The name may hold a `#`, at
    /// which its `argument` has been cut.
    fn find(&self, config: &Place, argument: &str, line: Line<'_>) -> Result<PathBuf> {
        let folder = config.path().and_then(Path::parent).unwrap_or(Path::new(""));
        let uncut = line.text.split_once(':').map_or("", |(_, name)| name);
        let names =
            [uncut, argument].map(|name| name.trim().trim_matches(QUOTES).replace('\\', "/"));
        ensure!(!names[0].is_empty(), "it names no file; add the file's name");
        let [uncut, cut] = names.map(|name| folder.join(name));
        let found = [&uncut, &cut].into_iter().find(|path| path.exists()).cloned();
        let path = found.or_else(|| in_any_case(&cut)).unwrap_or(cut);
        self.request.named_files.borrow_mut().push(Place::Path(path.clone()));
        ensure!(
            path.is_file(),
            "{}: there is no such file; check the path, which starts from the config's folder",
            path.display()
        );
        Ok(path)
    }

    fn include(&mut self, path: &Path) -> Result<()> {
        let identity = path.canonicalize().unwrap_or(path.into());
        let is_loop = self.open_files.contains(&identity);
        ensure!(!is_loop, "it includes itself, in a loop; remove one Include");
        self.includes += 1;
        ensure!(
            self.open_files.len() <= MAX_INCLUDE_DEPTH && self.includes <= MAX_INCLUDES,
            "it is past the limit of {MAX_INCLUDES} includes, {MAX_INCLUDE_DEPTH} deep; merge some files"
        );
        let place = Place::Path(path.into());
        let source = Source::open(&place)?;
        // Front ends leave an empty file for an equaliser that is switched off.
        if source.total_bytes() != Some(0) {
            let if_binary = "it is not text; for an impulse response, write Convolution: instead";
            self.open_files.push(identity);
            self.read_file(&charset::decode(&charset::read(source, if_binary)?), &place)?;
            self.open_files.pop();
        }
        Ok(())
    }
}

/// Finds the one file that has this name in any letter case, as configs come from Windows.
fn in_any_case(path: &Path) -> Option<PathBuf> {
    let folder = path.parent()?;
    let name = path.file_name()?.to_str()?.to_lowercase();
    let entries = folder.join(".").read_dir().ok()?.flatten().map(|entry| entry.file_name());
    let alike: Vec<_> = entries.filter(|it| it.to_string_lossy().to_lowercase() == name).collect();
    (alike.len() == 1).then(|| folder.join(&alike[0]))
}
