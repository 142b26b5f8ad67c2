//! Writing an event in either format.

use alloc::vec::Vec;

use super::{Code, Condition, Event, Format, Payload, PayloadError, Transition};
use crate::wire::digits::without_leading_zeros;

const DC03_DIGITS: usize = 4;

impl Event {
    /// Writes the event in `format`.
    ///
    /// A code without a counterpart there becomes the general code of its class. In a label,
    /// delimiters and control characters become spaces, so that no label can stop or forge an
    /// alarm. Contact ID has no room for a label, which goes in DC-09's `[I]` field, nor for a user
    /// or a peripheral beside the zone. DC-03 marks a persisting condition as an old event.
    pub fn to_payload(&self, format: Format) -> Result<Payload, PayloadError> {
        let condition = self.condition.or(Condition::general(self.class));
        let code = match (format, self.code) {
            (Format::Dc03, Some(Code::Dc03(_))) | (Format::Dc05, Some(Code::Dc05(_))) => self.code,
            (Format::Dc03, _) => condition.map(|condition| condition.dc03(self.transition)),
            (Format::Dc05, _) => condition.map(Condition::dc05),
            (Format::Raw, _) => None,
        };
        match code.ok_or(PayloadError::NoCode(format))? {
            Code::Dc03(code) => self.to_dc03(code),
            Code::Dc05(code) => self.to_dc05(code),
        }
    }

    fn to_dc03(&self, code: [u8; 2]) -> Result<Payload, PayloadError> {
        let old = self.old || self.transition == Transition::Persisting;
        let mut data = Vec::from(if old { *b"O" } else { *b"N" });
        for (name, field, value) in [
            (b"ri", "area", &self.area),
            (b"id", "user", &self.user),
            (b"pi", "peripheral", &self.peripheral),
        ] {
            if let Some(value) = value {
                data.extend_from_slice(name);
                data.extend(number(value.as_bytes(), field, DC03_DIGITS, u8::is_ascii_digit)?);
                data.push(b'/');
            }
        }
        data.extend_from_slice(&code);
        if let Some(zone) = &self.zone {
            let zone = number(zone.as_bytes(), "zone", DC03_DIGITS, u8::is_ascii_hexdigit)?;
            data.extend(zone.iter().map(u8::to_ascii_uppercase));
        }
        if let Some(label) = self.label() {
            data.extend([b'^'].into_iter().chain(label).chain([b'^']));
        }
        Payload::checked(Format::Dc03, &data)
    }

    fn to_dc05(&self, code: [u8; 3]) -> Result<Payload, PayloadError> {
        let qualifier = match self.transition {
            Transition::New => 1,
            Transition::Restore => 3,
            Transition::Persisting => 6,
        };
        let area = self.area.as_deref().map(str::as_bytes);
        let zone = self.zone.as_deref().or(self.user.as_deref()).map(str::as_bytes);
        let payload = contact_id(qualifier, code, area, zone)?;
        match self.label() {
            Some(label) => payload.with_field(b'I', label.collect::<Vec<u8>>()),
            None => Ok(payload),
        }
    }

    fn label(&self) -> Option<impl Iterator<Item = u8>> {
        let is_reserved = |byte: u8| byte.is_ascii_control() || b"[]|^/".contains(&byte);
        let text = self.text.as_deref().filter(|text| !text.is_empty())?;
        Some(text.bytes().map(move |byte| if is_reserved(byte) { b' ' } else { byte }))
    }
}

pub(super) fn contact_id(
    qualifier: u8,
    code: [u8; 3],
    area: Option<&[u8]>,
    zone: Option<&[u8]>,
) -> Result<Payload, PayloadError> {
    let mut data = *b"QXYZ 00 000";
    data[0] = b'0' + qualifier;
    data[1..4].copy_from_slice(&code);
    for (field, value, end, digits) in [("area", area, 7, 2), ("zone", zone, 11, 3)] {
        let value = number(value.unwrap_or(b"0"), field, digits, u8::is_ascii_hexdigit)?;
        data[end - value.len()..end].copy_from_slice(value);
    }
    data.make_ascii_uppercase();
    Payload::checked(Format::Dc05, &data)
}

/// Checks a number, and drops as many leading zeros as it takes to fit.
fn number<'a>(
    value: &'a [u8],
    field: &'static str,
    digits: usize,
    is_digit: fn(&u8) -> bool,
) -> Result<&'a [u8], PayloadError> {
    let fits = !value.is_empty() && without_leading_zeros(value).len() <= digits;
    (fits && value.iter().all(is_digit))
        .then(|| &value[value.len().saturating_sub(digits)..])
        .ok_or(PayloadError::Number { field, digits })
}
