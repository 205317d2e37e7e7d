//! File to file. The work runs on another thread, so that this one can show progress, and can end
//! the job on Ctrl-C even while it waits for a pipe.

use crate::args::FileArgs;
use crate::signals;
use crate::terminal::console::Progress;
use anyhow::{Result, ensure};
use irfilter::internal;
use irfilter::internal::audio::{Interrupted, Outputs};
use irfilter::internal::impulse::Recipe;
use irfilter::internal::render::{Job, Renderer};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

const TICK: Duration = Duration::from_millis(50);

pub fn run(args: FileArgs) -> Result<()> {
    let (outputs, frames) = (args.existing.outputs(), Arc::<internal::render::Progress>::default());
    let interrupt = outputs.interrupt.clone();
    signals::catch(&interrupt.flag)?;
    let (announce, labels) = mpsc::channel();
    let worker = thread::Builder::new().spawn({
        let frames = frames.clone();
        move || work(&args, outputs, &frames, |label| _ = announce.send(label))
    })?;

    let (progress, mut label) = (Progress::new(), String::new());
    loop {
        match labels.recv_timeout(TICK) {
            Ok(next) => label = next,
            Err(RecvTimeoutError::Timeout) => {
                let (done, total) = frames.frames();
                progress.show(&label, done, total);
            }
            Err(RecvTimeoutError::Disconnected) => {
                return worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            }
        }
        if interrupt.check().is_err() {
            interrupt.abandon();
            return Err(Interrupted.into());
        }
    }
}

fn work(
    args: &FileArgs,
    outputs: Outputs,
    progress: &internal::render::Progress,
    announce: impl Fn(String),
) -> Result<()> {
    let recipe = Recipe { align: args.align, ..args.filter.recipe()? };
    let filter_files = recipe.files.clone();
    let mut renderer = Renderer::new(recipe, args.settings(), outputs, progress);
    let Some(folder) = &args.out_dir else {
        announce(args.files[0].input_name());
        return renderer.render(&Job::single(
            args.files[0].clone(),
            args.files[1].clone(),
            &filter_files,
        )?);
    };
    let jobs = Job::batch(&args.files, folder, &filter_files)?;
    let mut failures = 0;
    for (job, number) in jobs.iter().zip(1..) {
        announce(format!("{number}/{} {}", jobs.len(), job.input.input_name()));
        match renderer.render(job) {
            Ok(()) => {}
            Err(error) if error.is::<Interrupted>() => return Err(error),
            Err(error) => {
                log::error!("{error:#}");
                failures += 1;
            }
        }
    }
    ensure!(failures < jobs.len(), "no file was written; see the errors above");
    ensure!(
        failures == 0,
        "{failures} of {} files failed; the others are in {}",
        jobs.len(),
        folder.display()
    );
    Ok(())
}
