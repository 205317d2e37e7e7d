//! Refusing work that needs more memory than the process may have. A failed allocation would abort
//! it, and a container's limit would kill it, both without a word.

use anyhow::{Result, bail};
use std::fs;

/// Requests under this size are granted without a check.
const NEGLIGIBLE_BYTES: u64 = 8 << 20;
/// The margin added to each request, for stacks and small allocations.
const MARGIN_BYTES: u64 = 16 << 20;

/// Fails unless `bytes` more of memory are available. The error names the `work` and a `remedy`.
pub fn check(bytes: u64, work: &str, remedy: &str) -> Result<()> {
    if fits(bytes) {
        return Ok(());
    }
    let (mut granted, mut refused) = (0, bytes);
    while refused - granted > NEGLIGIBLE_BYTES {
        let middle = granted.midpoint(refused);
        *if fits(middle) { &mut granted } else { &mut refused } = middle;
    }
    bail!(
        "{work} needs about {} MB of memory, and only {} MB more may be had; {remedy}, or allow more memory",
        bytes / 1_000_000,
        granted / 1_000_000
    )
}

pub fn fits(bytes: u64) -> bool {
    let with_margin = bytes.saturating_add(MARGIN_BYTES);
    // Reserving touches no page, so this asks the system and costs nothing.
    let can_reserve =
        |bytes| std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(bytes).is_ok();
    bytes < NEGLIGIBLE_BYTES
        || usize::try_from(with_margin).is_ok_and(can_reserve)
            && physical_bytes().is_none_or(|free| with_margin <= free)
}

/// The memory still free on the machine and within the cgroup's limits, or `None` if unknown. Linux
/// overcommits, so a reservation alone proves nothing.
fn physical_bytes() -> Option<u64> {
    let field = |path: &str, name: &str| -> Option<u64> {
        let text = fs::read_to_string(path).ok()?;
        text.lines()
            .find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse().ok())
    };
    let machine_kib =
        field("/proc/meminfo", "MemAvailable:")? + field("/proc/meminfo", "SwapFree:")?;
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group = groups.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or("/");
    let limits = std::path::Path::new(group).ancestors().filter_map(|group| {
        let file = |name| format!("/sys/fs/cgroup{}/memory.{name}", group.display());
        Some(field(&file("max"), "")?.saturating_sub(field(&file("stat"), "anon ")?))
    });
    limits.chain([machine_kib << 10]).min()
}
