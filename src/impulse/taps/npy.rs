//! NumPy's own file for one array.

use super::list::from_matrix;
use crate::impulse::ImpulseResponse;
use crate::impulse::response::check_room;
use anyhow::{Context, Result, bail, ensure};
use npyz::{Deserialize, NpyFile, Order};
use std::io::{self, BufReader, Read};

pub const SIGNATURE: &[u8] = b"\x93NUMPY";
const SAVE_AGAIN: &str =
    "save the taps again with numpy.save, as real numbers in one or two dimensions";

pub fn read(source: impl Read) -> Result<ImpulseResponse> {
    let damaged = || format!("it is damaged; {SAVE_AGAIN}");
    let file = NpyFile::new(BufReader::new(source)).ok().with_context(damaged)?;
    let (rows, columns) = match *file.shape() {
        [frames @ (1..)] => (frames, 1),
        [rows @ (1..), columns @ (1..)] => (rows, columns),
        ref shape => bail!("its array has the shape {shape:?}; {SAVE_AGAIN}"),
    };
    check_room(rows.max(columns), rows.min(columns) as usize)?;
    let (rows, columns, order, kind) =
        (rows as usize, columns as usize, file.order(), file.dtype().descr());
    let values = match kind.trim_matches(['\'', '<', '>', '|', '=']) {
        "f8" => widened(file, |value: f64| value),
        "f4" => widened::<f32>(file, f64::from),
        "i2" => widened::<i16>(file, f64::from),
        "i4" => widened::<i32>(file, f64::from),
        "i8" => widened(file, |value: i64| value as f64),
        _ => bail!("its values are of the type {kind}; {SAVE_AGAIN}"),
    };
    let values = values.ok().with_context(damaged)?;
    ensure!(values.iter().all(|tap| tap.is_finite()), "a tap is NaN or infinite; {SAVE_AGAIN}");
    let at = |row, column| {
        values[if order == Order::C { row * columns + column } else { column * rows + row }]
    };
    Ok(ImpulseResponse::new(from_matrix(rows, columns, at)?, None))
}

fn widened<T: Deserialize>(file: NpyFile<impl Read>, widen: fn(T) -> f64) -> io::Result<Vec<f64>> {
    file.data().map_err(io::Error::other)?.map(|value| value.map(widen)).collect()
}
