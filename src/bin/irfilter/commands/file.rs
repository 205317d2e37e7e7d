//! File to file. The work runs on another thread, so that this one can show progress, and can end
//! the job on Ctrl-C even while it waits for a pipe.

use crate::args::FileArgs;
use crate::signals;
use crate::terminal::console::Bar;
use anyhow::Result;
use irfilter::internal::audio::{Interrupted, Outputs};
use irfilter::internal::impulse::Recipe;
use irfilter::internal::render::{Batch, Job, Progress, Renderer};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

const TICK: Duration = Duration::from_millis(50);

pub fn run(args: FileArgs) -> Result<()> {
    let (outputs, progress) = (args.existing.outputs(), Arc::<Progress>::default());
    let interrupt = outputs.interrupt.clone();
    signals::catch(&interrupt.flag)?;
    let (working, ended) = mpsc::channel::<()>();
    let worker = thread::Builder::new().spawn({
        let progress = progress.clone();
        move || {
            let _working = working;
            work(&args, outputs, &progress)
        }
    })?;

    let bar = Bar::new();
    while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
        if interrupt.check().is_err() {
            interrupt.abandon();
            return Err(Interrupted.into());
        }
        let (done, total) = progress.amounts();
        bar.show(&progress.label(), done, total);
    }
    worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

fn work(args: &FileArgs, outputs: Outputs, progress: &Progress) -> Result<()> {
    let recipe = Recipe { align: args.align, ..args.filter.recipe()? };
    let (filters, settings) = (recipe.files.clone(), args.settings());
    let renderer = Renderer::new(recipe, settings, outputs, progress);
    let Some(folder) = &args.out_dir else {
        return renderer.render(&Job::single(
            args.files[0].clone(),
            args.files[1].clone(),
            &filters,
        )?);
    };
    let batch = Batch::new(&args.files, folder, settings.file_type, args.grouping(), &filters)?;
    let summary = batch.run(&renderer)?;
    log::info!("{summary}");
    summary.check(folder)
}
