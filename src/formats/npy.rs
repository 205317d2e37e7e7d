//! NumPy's own file for one array: a line of Python that describes it, and then its values.
//!
//! The crates for it parse that line with a library that needs a C compiler for the target.

use super::taps::from_matrix;
use crate::audio::ByteOrder;
use crate::impulse::{ImpulseResponse, check_size_and_memory};
use anyhow::{Context, Result, bail, ensure};
use std::io::{self, BufReader, Read};

pub const SIGNATURE: &[u8] = b"\x93NUMPY";
const SAVE_AGAIN: &str =
    "save the taps again with numpy.save, as real numbers in one or two dimensions";
/// The header of a plain array has about a hundred bytes.
const MAX_HEADER_BYTES: u64 = 1 << 16;

pub fn read(source: impl Read) -> Result<ImpulseResponse> {
    let mut source = BufReader::new(source);
    let damaged = || format!("it is damaged; {SAVE_AGAIN}");
    let header = header(&mut source).with_context(damaged)?;
    let after = |key: &str| Some(header.split_once(&format!("'{key}':"))?.1);
    // The type of the values, such as `<f8`.
    let kind = after("descr").and_then(|rest| rest.split([',', '}']).next());
    let kind = kind.with_context(damaged)?.trim_matches('\'');
    let columns_first = after("fortran_order").with_context(damaged)?.starts_with("True");
    let shape = after("shape").and_then(tuple).with_context(damaged)?;
    let (rows, columns) = match shape[..] {
        [frames @ (1..)] => (frames, 1),
        [rows @ (1..), columns @ (1..)] => (rows, columns),
        _ => bail!("its array has the shape {shape:?}; {SAVE_AGAIN}"),
    };
    check_size_and_memory(rows.max(columns), rows.min(columns) as usize)?;
    let (rows, columns) = (rows as usize, columns as usize);
    let order = if kind.starts_with('>') { ByteOrder::Big } else { ByteOrder::Little };
    let kind = kind.trim_start_matches(['<', '>', '=']);
    let (bytes, value_of): (usize, fn(u64) -> f64) = match kind {
        "f8" => (8, f64::from_bits),
        "f4" => (4, |bits| f32::from_bits(bits as u32).into()),
        "i2" => (2, |bits| (bits as i16).into()),
        "i4" => (4, |bits| (bits as i32).into()),
        "i8" => (8, |bits| bits as i64 as f64),
        _ => bail!("its values are of the type {kind}; {SAVE_AGAIN}"),
    };
    let values = (0..rows * columns).map(|_| number(&mut source, bytes, order).map(value_of));
    let values = values.collect::<Option<Vec<_>>>().with_context(damaged)?;
    ensure!(values.iter().all(|tap| tap.is_finite()), "a tap is NaN or infinite; {SAVE_AGAIN}");
    let at = |row, column| {
        values[if columns_first { column * rows + row } else { row * columns + column }]
    };
    Ok(ImpulseResponse::new(from_matrix(rows, columns, at), None))
}

fn number(source: &mut impl Read, bytes: usize, order: ByteOrder) -> Option<u64> {
    let raw = &mut [0; 8][..bytes];
    source.read_exact(raw).ok().map(|()| order.unsigned(raw))
}

/// The line of Python, with no spaces and one kind of quotes.
fn header(source: &mut impl Read) -> Option<String> {
    let version = number(source, 8, ByteOrder::Big)? >> 8 & 0xff;
    let bytes = number(source, if version == 1 { 2 } else { 4 }, ByteOrder::Little)?;
    let text = (bytes <= MAX_HEADER_BYTES).then(|| io::read_to_string(source.take(bytes)))?.ok()?;
    Some(text.replace(char::is_whitespace, "").replace('"', "'"))
}

/// The whole numbers in the tuple that `text` starts with. Python 2 ended long ones in `L`.
fn tuple(text: &str) -> Option<Vec<u64>> {
    let items = text.strip_prefix('(')?.split_once(')')?.0.split_terminator(',');
    items.map(|item| item.trim_end_matches('L').parse().ok()).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn npy_files_are_read_in_either_order() {
        const TAPS: [f64; 5] = [0.75, -0.375, 0.0, 0.00002, 1.5];
        let read = |kind: &str, fortran: &str, shape: &str, data: &[u8]| {
            let header =
                format!("{{'descr': '{kind}', 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
            let file = [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes(), data]
                .concat();
            super::read(&file[..]).map(|response| response.channels)
        };
        let values = [1.0_f32, 2.0, 3.0, 4.0, 5.0, 6.0].map(f32::to_be_bytes);
        let (in_turn, in_a_row) =
            ([[1.0, 3.0, 5.0], [2.0, 4.0, 6.0]], [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
        assert_eq!(
            read("<f8", "False", "(5,)", TAPS.map(f64::to_le_bytes).as_flattened()).unwrap(),
            [TAPS]
        );
        assert_eq!(read(">f4", "False", "(3, 2)", values.as_flattened()).unwrap(), in_turn);
        assert_eq!(read(">f4", "False", "(2, 3)", values.as_flattened()).unwrap(), in_a_row);
        assert_eq!(read(">f4", "True", "(3, 2)", values.as_flattened()).unwrap(), in_a_row);
        for (kind, shape, cause) in
            [("<c8", "(3,)", "type"), ("<f4", "(7,)", "damaged"), ("<f4", "(1, 2, 3)", "shape")]
        {
            assert!(
                read(kind, "False", shape, values.as_flattened())
                    .unwrap_err()
                    .to_string()
                    .contains(cause)
            );
        }
    }
}
