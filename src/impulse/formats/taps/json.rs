//! A JSON object, laid out as the statements that it amounts to.

use super::labels::is_named_as_taps;
use crate::text::line::lines;
use anyhow::{Result, bail};
use serde_json::Value;

/// Refuses text that looks like JSON but did not parse, unless one of its keys names taps.
pub fn check_is_whole(text: &str) -> Result<()> {
    let first = lines(text).find(|line| !line.content().is_empty());
    let Some(first) = first.filter(|line| line.content().starts_with(['{', '['])) else {
        return Ok(());
    };
    let mut keys = text.match_indices("\":").filter_map(|(at, _)| text[..at].rsplit('"').next());
    if keys.clone().next().is_none() || keys.any(is_named_as_taps) {
        return Ok(());
    }
    let line = serde_json::from_str::<Value>(text).err().map_or(first.number, |error| error.line());
    bail!(
        "line {line}: it is not valid JSON; remove any comment, fence or last comma, or export it again"
    )
}

/// Each value of `root` as `key = value`, on the line of `text` where its key stands.
pub fn as_statements(root: &Value, text: &str) -> String {
    let mut writer = StatementWriter { unread: text, statements: String::new() };
    writer.value("", root);
    writer.statements
}

struct StatementWriter<'a> {
    unread: &'a str,
    statements: String,
}

impl StatementWriter<'_> {
    fn value(&mut self, key: &str, value: &Value) {
        match value {
            Value::Object(fields) => {
                for (key, value) in fields {
                    let at = self.unread.find(&format!("\"{key}\"")).unwrap_or(0);
                    self.statements.extend(self.unread[..at].matches('\n'));
                    self.unread = &self.unread[at..];
                    self.value(&key.replace(|c: char| !c.is_alphanumeric(), "_"), value);
                }
            }
            Value::Array(items) if items.iter().any(Value::is_object) => {
                items.iter().for_each(|item| self.value(key, item));
            }
            // An empty comment separates statements on one line.
            Value::Array(items) if items.iter().any(|item| item.is_number() || item.is_array()) => {
                self.statements +=
                    &format!("{key} = {} /**/ ", value.to_string().replace(',', ", "));
            }
            Value::Number(number) => self.statements += &format!("{key} = {number} /**/ "),
            // Other values do not matter, only that their keys are present.
            _ => self.statements += &format!("{key} = other /**/ "),
        }
    }
}
