//! Running a batch. Each core takes a group at a time, and a group that is a large part of what is
//! left gets that part of the cores.

use super::album;
use super::list::{Batch, make_folder};
use super::summary::Summary;
use crate::audio::{Interrupted, Source};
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
        album::allow_many_open_files();
        let weights: Vec<u64> =
            groups.iter().map(|jobs| jobs.iter().map(Job::weight).sum()).collect();
        renderer.progress.expect(weights.iter().sum());
        let run = Run {
            renderer,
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
        let mut share = self.renderer.progress.share(weight);
        match album::open_in_order(jobs) {
            Ok(tracks) => {
                for tracks in album::programmes(&tracks) {
                    let weight = tracks.iter().map(|track| track.job.weight()).sum();
                    self.programme(tracks, threads, share.split_off(weight))?;
                }
            }
            Err(error) => self.fail(error, jobs.len())?,
        }
        self.weight_left.fetch_sub(weight, Relaxed);
        Ok(())
    }

    fn programme(
        &self,
        tracks: &[Track<'_>],
        threads: usize,
        share: Share<'_>,
    ) -> Result<(), Interrupted> {
        let made = tracks.iter().try_for_each(|track| make_folder_for(track.job));
        match made
            .and_then(|()| self.renderer.render_programme(Programme { tracks, threads, share }))
        {
            Ok(output) => {
                let mut summary = lock(&self.summary);
                summary.done += output.files;
                summary.lowered += if output.is_lowered { output.files } else { 0 };
                summary.skipped += tracks.len() - output.files;
                Ok(())
            }
            Err(error) => self.fail(error, tracks.len()),
        }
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
