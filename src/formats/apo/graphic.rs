//! The pairs after `GraphicEQ:`.

use crate::impulse::{Point, Points};
use crate::text::line::{Line, excerpt};
use crate::text::units::Quantity;
use anyhow::{Context, Result};

/// Parses pairs of Hz and dB, such as `20 -1.5; 100 0`. `line` holds nothing else.
pub fn add_pairs(line: Line<'_>, points: &mut Vec<Point>) -> Result<()> {
    Points::check_count(points.len() + line.text.matches(';').count())?;
    let point = |pair: &str| {
        let (hz, db) = pair.trim().rsplit_once(char::is_whitespace)?;
        let (hz, db) = (Quantity::parse(hz)?, Quantity::parse(db)?);
        Some(Point { hz: hz.value(), db: db.value(), line: line.number })
    };
    let pairs = line.text.split(';').filter(|pair| !pair.trim().is_empty());
    let parsed = pairs.map(|pair| {
        point(pair).with_context(|| {
            format!(
                "line {}: \"{}\" is not a frequency and a gain; separate the pairs with semicolons",
                line.number,
                excerpt(pair)
            )
        })
    });
    points.extend(parsed.collect::<Result<Vec<_>>>()?);
    Ok(())
}
