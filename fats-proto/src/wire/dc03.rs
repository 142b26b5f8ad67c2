//! SIA DC-03 payloads: `#1234|Nri1/FA001^Hall^/FT002`.
//!
//! Reading never fails and never allocates. What cannot be interpreted is skipped and named as a
//! [`Deviation`], and reading goes on at the next `/` or `|`, so that it cannot hide an alarm.
//!
//! ```
//! use fats_proto::wire::dc03;
//!
//! let event = dc03::events(b"#1234|Nri1/FA001^Hall^").next().unwrap();
//! assert_eq!(&event.code, b"FA");
//! assert_eq!((event.area, event.text), (Some(&b"1"[..]), Some(&b"Hall"[..])));
//! ```

use nom::Parser;
use nom::bytes::complete::{tag, take_while, take_while_m_n, take_while1};
use nom::sequence::preceded;

use super::{Deviation, Deviations, Parsed, split_account, split_block};

const MAX_ADDRESS_LEN: usize = 4;

/// One event, with the modifiers that apply to it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event<'a> {
    /// The function of its block: `N` new, `O` old or `E` environmental.
    pub function: u8,
    /// The two letters.
    pub code: [u8; 2],
    /// The number after the code: a zone, user or line, by the code. Panels differ on whether it
    /// is hex, so it stays text.
    pub address: Option<&'a [u8]>,
    /// The `ri` modifier.
    pub area: Option<&'a [u8]>,
    /// The `id` modifier.
    pub user: Option<&'a [u8]>,
    /// The `pi` modifier.
    pub peripheral: Option<&'a [u8]>,
    /// A reading and its unit, such as `72F_`.
    pub reading: Option<&'a [u8]>,
    /// Its own label, or else the following `A` block, or else a modifier's label.
    pub text: Option<&'a [u8]>,
    /// The packets whose modifiers apply.
    scope: &'a [u8],
}

impl<'a> Event<'a> {
    /// Any modifier by name, such as `ti` for the time or `da` for the date.
    pub fn modifier(&self, wanted: &[u8; 2]) -> Option<&'a [u8]> {
        let (mut rest, mut found) = (self.scope, None);
        while let Some(packet) = next_packet(&mut rest, &mut Deviations::default()) {
            if let Kind::Modifier(name) = packet.kind
                && name == *wanted
            {
                found = packet.value;
            }
        }
        found
    }
}

/// The events of a payload, with or without its account block.
pub fn events(data: &[u8]) -> Events<'_> {
    Events { blocks: Some(split_account(data).1), ..Events::default() }
}

/// The blocks of a payload after the account, each as its function and its content.
pub fn blocks(data: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    let blocks = split_account(data).1.split(|&byte| byte == b'|');
    blocks.filter_map(|block| block.split_first()).map(|(function, content)| (*function, content))
}

/// The iterator that [`events`] returns.
#[derive(Debug, Clone, Default)]
pub struct Events<'a> {
    blocks: Option<&'a [u8]>,
    block: &'a [u8],
    unread: &'a [u8],
    /// The function and the modifiers so far, which carry forward within a block.
    carried: Event<'a>,
    deviations: Deviations,
}

impl<'a> Events<'a> {
    /// The deviations in as much as has been read.
    pub fn deviations(&self) -> Deviations {
        self.deviations
    }

    fn enter_next_block(&mut self) -> Option<()> {
        let block;
        (block, self.blocks) = split_block(self.blocks?);
        match block {
            [function @ (b'N' | b'O' | b'E'), content @ ..] => {
                (self.block, self.unread) = (content, content);
                self.carried = Event { function: *function, ..Event::default() };
            }
            [function, ..] if b"#ACP@?&XLVvI".contains(function) => {}
            _ => self.deviations.note(Deviation::UnparsedPayload),
        }
        Some(())
    }

    fn finish(&mut self, code: [u8; 2], packet: &Packet<'a>) -> Event<'a> {
        let mut event =
            Event { code, address: packet.value, reading: packet.reading, ..self.carried };
        event.scope = &self.block[..self.block.len() - self.unread.len()];
        self.carried.text = None;

        // Modifiers apply to later events. If none follows, the panel meant this one.
        let (mut ahead, mut trailing, mut is_last) = (self.unread, Event::default(), true);
        while is_last && let Some(next) = next_packet(&mut ahead, &mut Deviations::default()) {
            match next.kind {
                Kind::Modifier(name) => apply(&mut trailing, name, &next),
                Kind::Event(_) => is_last = false,
            }
        }
        let mut text_block = None;
        if is_last {
            self.deviations.note_if(trailing != Event::default(), Deviation::OddModifier);
            event.area = event.area.or(trailing.area);
            event.user = event.user.or(trailing.user);
            event.peripheral = event.peripheral.or(trailing.peripheral);
            event.text = event.text.or(trailing.text);
            event.scope = self.block;
            text_block = self.blocks.and_then(|next| split_block(next).0.strip_prefix(b"A"));
        }
        event.text = packet.label.or(text_block.and_then(trimmed)).or(event.text);
        event
    }
}

impl<'a> Iterator for Events<'a> {
    type Item = Event<'a>;

    fn next(&mut self) -> Option<Event<'a>> {
        loop {
            match next_packet(&mut self.unread, &mut self.deviations) {
                None => self.enter_next_block()?,
                Some(packet) => match packet.kind {
                    Kind::Modifier(name) => apply(&mut self.carried, name, &packet),
                    Kind::Event(code) => return Some(self.finish(code, &packet)),
                },
            }
        }
    }
}

fn apply<'a>(event: &mut Event<'a>, name: [u8; 2], modifier: &Packet<'a>) {
    match &name {
        b"ri" => event.area = modifier.value,
        b"id" => event.user = modifier.value,
        b"pi" => event.peripheral = modifier.value,
        _ => {}
    }
    event.text = modifier.label.or(event.text);
}

#[derive(Clone, Copy)]
enum Kind {
    Modifier([u8; 2]),
    Event([u8; 2]),
}

struct Packet<'a> {
    kind: Kind,
    value: Option<&'a [u8]>,
    reading: Option<&'a [u8]>,
    label: Option<&'a [u8]>,
}

fn next_packet<'a>(input: &mut &'a [u8], deviations: &mut Deviations) -> Option<Packet<'a>> {
    let (kind, (value, rest)) = loop {
        match *input {
            [] => return None,
            [b'/', rest @ ..] => *input = rest,
            [a @ b'a'..=b'z', b @ b'a'..=b'z', rest @ ..] => {
                // Decimal only: read as hex, `ri1FA` would swallow the alarm.
                let len = rest.iter().take_while(|&&b| matches!(b, b'0'..=b':' | b'-')).count();
                deviations.note_if(len == 0, Deviation::OddModifier);
                break (Kind::Modifier([*a, *b]), rest.split_at(len));
            }
            [a @ b'A'..=b'Z', b @ b'A'..=b'Z', rest @ ..] => {
                break (Kind::Event([*a, *b]), rest.split_at(address_len(rest)));
            }
            junk => {
                deviations.note(Deviation::UnparsedPayload);
                *input = match junk {
                    [b' ', rest @ ..] => rest,
                    _ => match label(junk, deviations) {
                        Some((rest, _)) => rest,
                        None => &junk[junk.iter().take_while(|&&byte| byte != b'/').count()..],
                    },
                };
            }
        }
    };
    let (rest, reading) = reading(rest).map_or((rest, None), |(rest, value)| (rest, Some(value)));
    let (rest, label) = label(rest, deviations).unwrap_or((rest, &[]));
    *input = rest;
    Some(Packet {
        kind,
        value: Some(value).filter(|v| !v.is_empty()),
        reading,
        label: trimmed(label),
    })
}

/// The slash between events is optional and addresses are hex, so `FA001FA002` needs care.
fn address_len(input: &[u8]) -> usize {
    let word = &input[..input.iter().take_while(|byte| byte.is_ascii_alphanumeric()).count()];
    if word.len() <= MAX_ADDRESS_LEN && word.iter().all(u8::is_ascii_hexdigit) {
        return word.len();
    }
    let starts_packet = |at: usize| match word[at..] {
        [a, b, ref rest @ ..] => {
            let upper = a.is_ascii_uppercase() && b.is_ascii_uppercase();
            let stray_letter = matches!(rest, [b'G'..=b'Z'] | [b'G'..=b'Z', b'0'..=b'9', ..]);
            (upper && !stray_letter) || (a.is_ascii_lowercase() && b.is_ascii_lowercase())
        }
        _ => false,
    };
    let hex = word.iter().take_while(|byte| byte.is_ascii_hexdigit()).count();
    (0..hex).find(|&at| starts_packet(at)).unwrap_or(hex)
}

/// `*72F_`, unless it is the start of a label such as `*12NM`.
fn reading(input: &[u8]) -> Parsed<'_, &[u8]> {
    let number = take_while1(|byte: u8| matches!(byte, b'0'..=b'9' | b'+' | b'-' | b'.'));
    let unit = take_while_m_n(1, 2, |byte: u8| byte.is_ascii_uppercase() || byte == b'_');
    let (rest, (_, unit)) = preceded(tag("*"), (number, unit)).parse(input)?;
    match rest {
        [] | [b'/' | b'^', ..] if unit != b"NM" => Ok((rest, &input[1..input.len() - rest.len()])),
        _ => Err(nom::Err::Error(())),
    }
}

/// `^text^`, `*'text'NM`, `*"text"NM` or `*textNM`. A label that is never closed ends at a slash.
fn label<'a>(input: &'a [u8], deviations: &mut Deviations) -> Option<(&'a [u8], &'a [u8])> {
    let (text, close): (_, &[u8]) = match input {
        [b'^', text @ ..] => (text, b"^"),
        [b'*', b'\'', text @ ..] => (text, b"'NM"),
        [b'*', b'"', text @ ..] => (text, b"\"NM"),
        [b'*', text @ ..] => (text, b"NM"),
        _ => return None,
    };
    deviations.note_if(input[0] == b'*', Deviation::OddLabel);
    let closes = |&at: &usize| match text[at..].strip_prefix(close) {
        Some(after) => close != b"NM" || matches!(after, [] | [b'/', ..]),
        None => false,
    };
    if let Some(at) = (0..text.len()).find(closes) {
        return Some((&text[at + close.len()..], &text[..at]));
    }
    deviations.note(Deviation::OddLabel);
    let unclosed: Parsed<'_, _> = take_while(|byte| byte != b'/').parse(text);
    unclosed.ok()
}

fn trimmed(text: &[u8]) -> Option<&[u8]> {
    Some(text.trim_ascii()).filter(|text| !text.is_empty())
}
