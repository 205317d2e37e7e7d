//! `live --system` through all that a day on a desktop brings.

use crate::microphone::delay_ms;
use crate::server::{Desk, Kind, Process, pause};
use crate::support::*;
use crate::system::{assert_level, hum, start, write_hesuvi_set};
use std::time::Instant;

const FILTERS: [&str; 4] = ["ten.txt", "set.wav --routing hesuvi", "hall.wav", "unit.txt"];
const PEAK: f64 = 0.5;

#[derive(Debug)]
struct Footprint {
    memory_kb: f64,
    threads: f64,
    open_files: f64,
    delay_ms: f64,
}

/// With the first filter and output, and a program playing.
fn footprint(desk: &Desk, irfilter: &Process) -> Footprint {
    desk.choose("speakers");
    desk.run("irfilter set --ir half.txt").succeeds();
    let _music = hum(desk);
    assert_level(desk, "speakers", -0.25);
    let delay_ms = delay_ms(desk);
    let count = |script: &str| -> f64 {
        desk.ask(&format!("cd /proc/{}; {script}", irfilter.child().id())).parse().unwrap()
    };
    Footprint {
        memory_kb: count("awk '/VmRSS/ { print $2 }' status"),
        threads: count("ls task | wc -l"),
        open_files: count("ls fd | wc -l"),
        delay_ms,
    }
}

/// Programs start and stop while the filter and the output change. Returns the peak that is heard.
fn round(desk: &mut Desk) -> f64 {
    let recordings = ["speakers", "headphones"].map(|sink| desk.listen(sink));
    for (filter, sink) in FILTERS.into_iter().zip(["headphones", "speakers"].into_iter().cycle()) {
        let program = desk.spawn("paplay --latency-msec=100 tone.wav");
        pause(0.3);
        desk.run(&format!("irfilter set --ir {filter}")).succeeds();
        pause(0.3);
        desk.choose(sink);
        program.wait().succeeds();
    }
    let heard = recordings.map(|recording| recording.stop().concat()).concat();
    desk.restart();
    wait_until(|| ["playing", "asleep"].iter().any(|state| desk.status()["state"] == *state));
    largest(heard.into_iter().map(f64::abs))
}

/// `SOAK_SECONDS` makes it longer.
#[test]
#[ignore = "needs pulseaudio, pipewire and their tools"]
fn it_never_passes_the_peak_that_is_played_and_ends_as_it_began() {
    let seconds = std::env::var("SOAK_SECONDS").map_or(1.0, |seconds| seconds.parse().unwrap());
    let mut desk = Desk::new(Kind::PipeWire1, RATE_HZ);
    let tone =
        (0..72_000).map(|frame| PEAK * (f64::from(frame) * std::f64::consts::TAU / 480.0).sin());
    desk.folder.write_wav("tone.wav", &vec![tone.collect(); 2]);
    desk.folder.write_wav("hall.wav", &noises(2, RATE_HZ as usize / 4, 0.1));
    desk.folder.write("ten.txt", "taps: 10");
    desk.folder.write("half.txt", "-0.5");
    write_hesuvi_set(&desk);
    let irfilter = start(&desk, "-q --ir half.txt");
    // The first round brings in the code and the memory that each filter needs.
    let mut peaks = vec![round(&mut desk)];
    let (first, started) = (footprint(&desk, &irfilter), Instant::now());
    while started.elapsed().as_secs_f64() < seconds {
        peaks.push(round(&mut desk));
    }
    let (last, rounds) = (footprint(&desk, &irfilter), peaks.len());
    let peak_db = 20.0 * (largest(peaks) / PEAK).log10();
    println!("{rounds} rounds, peak {peak_db:+.3} dB\n{first:?}\n{last:?}");
    assert!(peak_db.abs() < 0.01);
    assert_eq!((last.threads, last.open_files), (first.threads, first.open_files));
    // The allocator may keep the 10 MB of a 7.1 session.
    assert!(last.memory_kb < first.memory_kb + 12_000.0);
    // A stall of the machine deepens the reserve for half a minute.
    let _music = hum(&desk);
    wait_until(|| delay_ms(&desk) < first.delay_ms + 6.0);
    irfilter.interrupt().succeeds();
}
