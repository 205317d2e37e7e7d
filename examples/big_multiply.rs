//! Multiplies two large decimal integers exactly. Groups of digits are the coefficients of a
//! polynomial, so the product is a convolution and a carry.
//!
//!     cargo run --release --example big_multiply -- 123456789123456789 987654321987654321

use std::error::Error;

fn main() -> Result<(), Box<dyn Error>> {
    match &std::env::args().skip(1).collect::<Vec<_>>()[..] {
        [a, b] => println!("{}", multiply(a, b)?),
        _ => return Err("usage: big_multiply DIGITS DIGITS".into()),
    }
    Ok(())
}

fn multiply(a: &str, b: &str) -> Result<String, &'static str> {
    if [a, b]
        .iter()
        .any(|number| number.is_empty() || !number.bytes().all(|byte| byte.is_ascii_digit()))
    {
        return Err("both numbers must be decimal digits only");
    }
    let width = (1..=7)
        .rev()
        .find(|&width| error_bound(a.len(), b.len(), width) < 0.5)
        .ok_or("the numbers are too long for f64")?;
    let base = 10_u64.pow(width as u32);
    let (mut groups, mut carry) = (Vec::new(), 0);
    for coefficient in irfilter::convolve(&digit_groups(a, width), &digit_groups(b, width)) {
        carry += coefficient.round() as u64;
        groups.push(format!("{:0width$}", carry % base));
        carry /= base;
    }
    groups.push(carry.to_string());
    groups.reverse();
    let digits = groups.concat();
    Ok(Some(digits.trim_start_matches('0'))
        .filter(|digits| !digits.is_empty())
        .unwrap_or("0")
        .into())
}

/// The most that a coefficient can be off. Under a half, rounding gives the exact integer.
///
/// Through an FFT the error is at most ‖a‖·‖b‖ times the roundings on the way: a few for each level
/// of each of three transforms. Summing partitions, or short runs of taps directly, adds some
/// more. The norms are largest when every digit is a nine.
fn error_bound(a_digits: usize, b_digits: usize, width: usize) -> f64 {
    let [a_len, b_len] = [a_digits, b_digits].map(|digits| digits.div_ceil(width) as f64);
    let norms = 10_f64.powi(2 * width as i32) * (a_len * b_len).sqrt();
    let roundings = 3.0 * 6.0 * (a_len + b_len).log2() + 256.0 + a_len.min(b_len) / 1024.0;
    norms * roundings * f64::EPSILON / 2.0
}

/// Least significant first.
fn digit_groups(number: &str, width: usize) -> Vec<f64> {
    let value = |group: &[u8]| {
        group.iter().fold(0.0, |value, digit| 10.0 * value + f64::from(digit - b'0'))
    };
    number.as_bytes().rchunks(width).map(value).collect()
}

#[cfg(test)]
mod tests {
    use super::multiply;
    use num_bigint::BigUint;

    /// By halves, as num-bigint's own parser takes quadratic time.
    fn parse(digits: &str) -> BigUint {
        if digits.len() < 2000 {
            return digits.parse().unwrap();
        }
        let (high, low) = digits.split_at(digits.len() / 2);
        parse(high) * BigUint::from(10_u8).pow(low.len() as u32) + parse(low)
    }

    #[test]
    fn products_equal_num_bigint_up_to_a_million_digits() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (a_len, b_len) in [
            (1, 1),
            (7, 30),
            (60, 60),
            (6000, 6000),
            (50, 100_000),
            (400_000, 400_000),
            (1_000_000, 1_000_000),
        ] {
            let mut random = |len| (0..len).map(|_| rng.digit(10)).collect::<String>();
            for (a, b) in [(random(a_len), random(b_len)), ("9".repeat(a_len), "9".repeat(b_len))] {
                assert!(
                    parse(&multiply(&a, &b).unwrap()) == parse(&a) * parse(&b),
                    "{a_len} by {b_len} digits"
                );
            }
        }
    }

    #[test]
    fn zero_has_one_digit_and_words_are_refused() {
        assert_eq!(multiply("000", "12345678901").unwrap(), "0");
        assert!(multiply("12e3", "4").is_err());
    }
}
