//! JSON that stays one line for every reader.

use serde::Serialize;

/// `value` as one line of JSON, without its line end.
///
/// JSON may hold C1 controls and Unicode line ends as they are, but terminals and line readers act on
/// them, so they are escaped too.
pub fn json_line(value: &impl Serialize) -> serde_json::Result<String> {
    let text = serde_json::to_string(value)?;
    let acts = |c: char| matches!(c, '\u{7f}'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(acts) {
        return Ok(text);
    }
    Ok(text
        .chars()
        .map(|c| if acts(c) { format!("\\u{:04x}", u32::from(c)) } else { c.into() })
        .collect())
}
