//! Running a batch. Each core takes a group at a time, and a group that is a large part of what is
//! left gets that part of the cores.

use super::album;
use super::list::{Batch, make_folder};
use super::summary::Summary;
use crate::audio::output::{PartlyWritten, commit};
use crate::audio::{Interrupted, Source};
use crate::render::clip_guard::Level;
use crate::render::job::Job;
use crate::render::progress::Share;
use crate::render::renderer::{Programme, Renderer};
use crate::render::track::Track;
use anyhow::{Context, Error, Result};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;

struct Run<'a> {
    renderer: &'a Renderer<'a>,
    max_open_drafts: usize,
    summary: Mutex<Summary>,
    /// Of the groups that are not finished.
    weight_left: AtomicU64,
}

impl Batch {
    /// A file that fails is reported, and the rest go on.
    pub fn run(self, renderer: &Renderer<'_>) -> Result<Summary> {
        let Self { mut groups, pictures, mut summary } = self;
        groups.retain(|jobs| {
            let is_there = jobs.iter().all(|job| renderer.outputs.leaves(&job.output));
            summary.skipped += if is_there { jobs.len() } else { 0 };
            !is_there
        });
        let weights: Vec<u64> =
            groups.iter().map(|jobs| jobs.iter().map(Job::weight).sum()).collect();
        renderer.progress.expect(weights.iter().sum());
        let run = Run {
            renderer,
            max_open_drafts: album::max_open_drafts(renderer.settings.cores()),
            summary: summary.into(),
            weight_left: weights.iter().sum::<u64>().into(),
        };
        let queue = Mutex::new(groups.iter().zip(weights).zip(1..));
        let work = || {
            for ((jobs, weight), number) in std::iter::from_fn(|| lock(&queue).next()) {
                renderer.outputs.interrupt.check()?;
                renderer.progress.announce(format!("{number}/{} {}", groups.len(), label(jobs)));
                run.group(jobs, weight)?;
            }
            Ok::<_, Interrupted>(())
        };
        thread::scope(|scope| {
            for _ in 1..renderer.settings.cores().min(groups.len()) {
                // If the system has no more threads to give, fewer do the same work.
                let _ = thread::Builder::new().spawn_scoped(scope, work);
            }
            work()
        })?;
        for picture in pictures.iter().filter(|job| !renderer.outputs.leaves(&job.output)) {
            match run.copy(picture) {
                Ok(()) => lock(&run.summary).pictures += 1,
                Err(error) => run.fail(error, 1)?,
            }
        }
        renderer.outputs.interrupt.check()?;
        Ok(*lock(&run.summary))
    }
}

impl Run<'_> {
    fn group(&self, jobs: &[Job], weight: u64) -> Result<(), Interrupted> {
        let cores = self.renderer.settings.cores() as f64;
        let threads =
            (cores * weight as f64 / self.weight_left.load(Relaxed) as f64).ceil() as usize;
        if let Err(error) = self.album(jobs, threads, self.renderer.progress.share(weight)) {
            self.fail(error, jobs.len())?;
        }
        self.weight_left.fetch_sub(weight, Relaxed);
        Ok(())
    }

    /// Its files take their names only once all its programmes have been written.
    fn album(&self, jobs: &[Job], threads: usize, mut share: Share<'_>) -> Result<()> {
        let mut tracks = album::open_in_order(jobs)?;
        for track in &mut tracks {
            track.is_left = self.renderer.outputs.leaves(&track.job.output);
            make_folder_for(track.job)?;
        }
        let count = |tracks: &[Track<'_>]| tracks.iter().filter(|track| !track.is_left).count();
        let (mut drafts, mut warnings, mut lowered) = (Vec::new(), Vec::new(), 0);
        for tracks in album::programmes(&tracks).filter(|tracks| count(tracks) > 0) {
            let share = share.split_off(tracks.iter().map(|track| track.job.weight()).sum());
            let max_open_drafts = self.max_open_drafts.saturating_sub(drafts.len());
            let programme = Programme { tracks, threads, max_open_drafts, share };
            let rendered = self.renderer.render_programme(programme)?;
            lowered += if rendered.level == Level::Lowered { count(tracks) } else { 0 };
            drafts.extend(rendered.drafts);
            warnings.extend(rendered.warning);
        }
        commit(&drafts)?;
        warnings.iter().for_each(|warning| log::warn!("{warning}"));
        let mut summary = lock(&self.summary);
        summary.done += count(&tracks);
        summary.lowered += lowered;
        summary.skipped += tracks.len() - count(&tracks);
        Ok(())
    }

    fn copy(&self, job: &Job) -> Result<()> {
        make_folder_for(job)?;
        let mut source = Source::open(&job.input).with_context(|| job.input.input_name())?;
        let mut destination = self.renderer.outputs.open(&job.output)?;
        std::io::copy(&mut source, &mut destination.file)
            .map_err(|error| destination.failure(error))?;
        destination.commit()
    }

    fn fail(&self, error: Error, files: usize) -> Result<(), Interrupted> {
        self.renderer.outputs.interrupt.check()?;
        let error = match files {
            1 => error,
            _ if error.is::<PartlyWritten>() => {
                anyhow::anyhow!("{error}; run it again with --update")
            }
            _ => anyhow::anyhow!("{error:#}; none of its album's {files} tracks is written"),
        };
        lock(&self.summary).fail(&error, files);
        Ok(())
    }
}

fn label(jobs: &[Job]) -> String {
    match jobs[0].input.path().and_then(Path::parent) {
        Some(folder) if jobs.len() > 1 => {
            format!("album of {} tracks {}", jobs.len(), folder.display())
        }
        _ => jobs[0].input.input_name(),
    }
}

fn make_folder_for(job: &Job) -> Result<()> {
    job.output.path().and_then(Path::parent).map_or(Ok(()), make_folder)
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
