//! A JSON object, laid out as the statements that it amounts to.

use serde_json::Value;

/// Each value of `root` as `key = value`, on the line of `text` where its key stands.
pub fn as_statements(root: &Value, text: &str) -> String {
    let mut writer = Writer { unread: text, statements: String::new() };
    writer.value("", root);
    writer.statements
}

struct Writer<'a> {
    unread: &'a str,
    statements: String,
}

impl Writer<'_> {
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
            // An empty comment parts statements on one line.
            Value::Array(items) if items.iter().any(|item| item.is_number() || item.is_array()) => {
                self.statements +=
                    &format!("{key} = {} /**/ ", value.to_string().replace(',', ", "));
            }
            Value::Number(number) => self.statements += &format!("{key} = {number} /**/ "),
            // What it says does not matter, only that the document holds it.
            _ => self.statements += &format!("{key} = other /**/ "),
        }
    }
}
