//! Combines two histograms into the histogram of their sums: here, the totals of two dice.
//!
//!     cargo run --release --example histogram_sums

fn main() {
    let die = [0, 1, 1, 1, 1, 1, 1];
    for (total, ways) in sums(&die, &die).into_iter().enumerate().filter(|&(_, ways)| ways > 0) {
        println!("{total:>2} {}", "#".repeat(ways as usize));
    }
}

/// Entry k counts the pairs, one from each histogram, that add up to k. Rounding is exact while
/// the pairs number under about 10¹².
fn sums(a: &[u32], b: &[u32]) -> Vec<u64> {
    let [a, b] =
        [a, b].map(|counts| counts.iter().map(|&count| f64::from(count)).collect::<Vec<_>>());
    irfilter::convolve(&a, &b).iter().map(|count| count.round() as u64).collect()
}

#[test]
fn every_pair_is_counted_once() {
    let mut rng = fastrand::Rng::with_seed(1);
    let [a, b] = [3000, 1700].map(|bins| (0..bins).map(|_| rng.u32(..500)).collect::<Vec<_>>());
    let mut expected = vec![0; a.len() + b.len() - 1];
    for (i, &left) in a.iter().enumerate() {
        for (j, &right) in b.iter().enumerate() {
            expected[i + j] += u64::from(left * right);
        }
    }
    assert_eq!(sums(&a, &b), expected);
}
