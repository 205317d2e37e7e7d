//! A command's argument, taken word by word.

use crate::text::units::{Quantity, Unit, split_number, unit};

#[derive(Clone)]
pub struct Words<'a>(pub &'a str);

impl<'a> Words<'a> {
    pub fn take(&mut self, wanted: fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.0.split_at(self.0.find(|c| !wanted(c)).unwrap_or(self.0.len()));
        self.0 = rest;
        taken
    }

    pub fn skip_gaps(&mut self) {
        self.take(|c| c.is_whitespace() || ",;:=\"\u{200b}\u{1a}\0".contains(c));
    }

    pub fn is_empty(&mut self) -> bool {
        self.skip_gaps();
        self.0.is_empty()
    }

    pub fn word(&mut self) -> &'a str {
        self.skip_gaps();
        self.take(char::is_alphabetic)
    }

    /// Takes a number, and the unit after it if that is the `expected` one.
    pub fn quantity(&mut self, expected: Option<Unit>) -> Option<Quantity<'a>> {
        self.take(|c| c.is_whitespace() || ":=".contains(c));
        let (digits, rest) = split_number(self.0);
        let mut after_unit = Words(rest);
        let mut name = after_unit.take(char::is_alphabetic);
        // Equalizer APO takes `H z`, and its own demo has that.
        if name.eq_ignore_ascii_case("h") && after_unit.word().eq_ignore_ascii_case("z") {
            name = "hz";
        }
        let typed = unit(name).filter(|&(unit, _)| Some(unit) == expected);
        self.0 = if typed.is_some() { after_unit.0 } else { rest };
        Some(Quantity { unit: typed, ..Quantity::parse(digits)? })
    }
}
