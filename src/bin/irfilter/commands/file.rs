//! File to file. The work runs on another thread, so that this one can show progress, and can end
//! the job on Ctrl-C even while it waits for a pipe.

use crate::args::FileArgs;
use crate::signals;
use crate::terminal::console::{self, Bar};
use crate::terminal::{counted, output, printable};
use anyhow::{Result, ensure};
use irfilter::internal::impulse::Recipe;
use irfilter::internal::output::{Interrupted, Outputs};
use irfilter::internal::render::{
    Batch, Grouping, Job, Progress, Renderer, Selection, Summary, Worklist,
};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

const TICK: Duration = Duration::from_millis(50);

pub fn run(args: FileArgs) -> Result<()> {
    let outputs = args.existing.outputs();
    let progress = Arc::<Progress>::default();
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
    let recipe = Recipe { align: args.align, ..args.filter.load(&args.filter.sources())? };
    let filters = recipe.files.clone();
    let settings = args.settings();
    let renderer = Renderer::new(recipe, settings, outputs, progress);
    let Some(folder) = &args.out_dir else {
        let job = Job::single(args.files[0].clone(), args.files[1].clone(), &filters)?;
        return renderer.render(&job);
    };
    let batch = Batch::new(&args.files, folder, settings.file_type, &filters)?;
    let grouping = if args.album { Grouping::Albums } else { Grouping::Tracks };
    let selection = match (args.existing.skip_existing, args.update) {
        (true, _) => Selection::Missing,
        (_, true) => Selection::Outdated,
        _ => Selection::All,
    };
    let worklist = Worklist::new(&batch, &renderer, grouping, selection)?;
    if args.dry_run {
        return list(&worklist);
    }
    let summary = worklist.run(&renderer)?;
    log::info!("{summary}");
    summary.check(folder)
}

fn list(worklist: &Worklist<'_>) -> Result<()> {
    let lines: Vec<_> = worklist.outputs().map(|it| printable(&it.output_name()) + "\n").collect();
    console::above_bar(|| output(lines.concat()))?;
    let Summary { skipped, failed, orphans, .. } = worklist.summary;
    let mut note =
        format!("{} would be written, and {skipped} skipped", counted(lines.len(), "file"));
    if orphans > 0 {
        let outputs = counted(orphans, "output");
        note += &format!("; {outputs} left over, of another type or whose source has gone");
    }
    log::info!("{note}");
    ensure!(failed == 0, "{} would fail; see the errors above", counted(failed, "file"));
    Ok(())
}
