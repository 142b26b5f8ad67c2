//! The DC-09 frames within one line of a log.
//!
//! Nothing says how a line was escaped, or where in it a frame ends, so a few readings are tried and
//! the CRC decides.

use fats_proto::wire::CodePage;
use fats_proto::wire::dc09::{Error, Frame, MAX_FRAME_LEN};

use super::escapes::{number, to_code_page, unescape};

/// The bytes of the CRC and the length: with the CRC in hex, and in binary.
const LEAD_LENS: [usize; 2] = [8, 6];
const MAX_TOKEN_LEN: usize = 16;
const STAMP_LEN: usize = "_HH:MM:SS,MM-DD-YYYY".len();

/// The frames of the best reading, each from LF to CR, for [`Frame::parse`] to judge.
pub(super) fn frames(line: &[u8], page: &CodePage) -> Vec<Vec<u8>> {
    let score = |frames: &[Vec<u8>]| (frames.iter().filter(|f| is_whole(f)).count(), frames.len());
    let (mut best, mut text) = (Vec::new(), line.to_vec());
    // Two layers of escapes, as in a JSON log of a Python repr.
    for _ in 0..3 {
        for reading in [Some(&text), to_code_page(&text, page).as_ref()].into_iter().flatten() {
            let found = cut(reading);
            if score(&found) > score(&best) {
                best = found;
            }
        }
        let unescaped = unescape(&text);
        if unescaped == text {
            break;
        }
        text = unescaped;
    }
    best
}

/// For bytes that start with a CRC, a length and a quote: where the body starts, and its length.
pub(super) fn lead(bytes: &[u8]) -> Option<(usize, usize)> {
    let quote = LEAD_LENS.into_iter().rfind(|&at| bytes.get(at) == Some(&b'"'))?;
    number(&bytes[..quote - 4], 16).or((quote == 6).then_some(0))?;
    Some((quote, stated_length(bytes, quote)?))
}

fn stated_length(bytes: &[u8], quote: usize) -> Option<usize> {
    Some(number(bytes.get(quote.checked_sub(4)?..quote)?, 16)? as usize)
}

fn is_whole(frame: &[u8]) -> bool {
    matches!(Frame::parse(frame), Ok(_) | Err(Error::Malformed(_)))
}

fn starts_with_token(bytes: &[u8]) -> bool {
    let [b'"', rest @ ..] = bytes else { return false };
    let is_token = |byte: &&u8| byte.is_ascii_alphanumeric() || b"*-".contains(byte);
    let length = rest.iter().take(MAX_TOKEN_LEN).take_while(is_token).count();
    length >= 3 && rest.get(length) == Some(&b'"')
}

fn cut(text: &[u8]) -> Vec<Vec<u8>> {
    let is_body = |&at: &usize| starts_with_token(&text[at..]) && stated_length(text, at).is_some();
    let bodies: Vec<_> = (LEAD_LENS[1]..text.len()).filter(is_body).collect();
    let limits = bodies.iter().skip(1).map(|next| next - LEAD_LENS[1]).chain([text.len()]);
    let frame = |(&body, limit): (&usize, usize)| {
        rebuild(&text[..limit.clamp(body, body + MAX_FRAME_LEN)], body)
    };
    bodies.iter().zip(limits).filter_map(frame).collect()
}

/// The frame whose body starts at `start`, and ends somewhere before the end of `text`.
fn rebuild(text: &[u8], start: usize) -> Option<Vec<u8>> {
    let (body, stated) = (&text[start..], stated_length(text, start)?);
    let at_cr = body.iter().position(|&byte| byte == b'\r');
    let ends = [Some(stated).filter(|&end| end <= body.len()), at_cr, end_by_shape(body)];
    let leads = LEAD_LENS.into_iter().filter_map(|length| text.get(start.checked_sub(length)?..));
    let leads: Vec<_> = leads.filter(|text| lead(text).is_some()).collect();
    let build = |end: usize| {
        leads
            .iter()
            .map(move |text| [b"\n", &text[..text.len() - body.len() + end], b"\r"].concat())
    };
    let candidates: Vec<_> = ends.into_iter().flatten().flat_map(build).collect();
    let good = candidates.iter().find(|frame| Frame::parse(frame).is_ok());
    let whole = good.or_else(|| candidates.iter().find(|frame| is_whole(frame)));
    let unfinished = || Some([b"\n", *leads.first()?].concat());
    whole.or(candidates.first()).cloned().or_else(unfinished)
}

/// Where a body ends, going by its brackets, stamp or ciphertext instead of its length field.
fn end_by_shape(body: &[u8]) -> Option<usize> {
    let mut end = body.iter().position(|&byte| byte == b'[')?;
    if body.starts_with(b"\"*") {
        let digits = body[end + 1..].iter().take_while(|byte| byte.is_ascii_hexdigit()).count();
        return (digits > 0 && digits.is_multiple_of(32)).then_some(end + 1 + digits);
    }
    while body.get(end) == Some(&b'[') {
        end += 1 + body[end..].iter().position(|&byte| byte == b']')?;
    }
    end += if body.get(end) == Some(&b'_') { STAMP_LEN } else { 0 };
    (end <= body.len()).then_some(end)
}
