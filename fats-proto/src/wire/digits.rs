//! Fixed-width numbers and hex, as the ASCII formats write them.

use alloc::vec::Vec;

pub(crate) const HEX: &[u8; 16] = b"0123456789ABCDEF";

/// The value of each hex digit, and 0xFF for every other byte.
static VALUES: [u8; 256] = {
    let mut values = [0xFF; 256];
    let mut digit = 0;
    while digit < 16 {
        values[HEX[digit] as usize] = digit as u8;
        values[HEX[digit].to_ascii_lowercase() as usize] = digit as u8;
        digit += 1;
    }
    values
};

pub(crate) fn hex_digit(byte: u8) -> Option<u8> {
    Some(VALUES[usize::from(byte)]).filter(|&value| value < 16)
}

/// The value of up to four hex digits.
pub(crate) fn hex_value(digits: &[u8]) -> Option<u16> {
    digits.iter().try_fold(0u16, |value, &digit| Some(value << 4 | u16::from(hex_digit(digit)?)))
}

/// The value of up to four decimal digits.
pub(crate) fn decimal_value(digits: &[u8]) -> Option<u16> {
    digits.iter().try_fold(0u16, |value, &digit| {
        digit.is_ascii_digit().then(|| value * 10 + u16::from(digit - b'0'))
    })
}

pub(crate) fn hex4(value: u16) -> [u8; 4] {
    [12, 8, 4, 0].map(|shift| HEX[usize::from(value >> shift & 0xF)])
}

/// The last `N` decimal digits of `value`.
pub(crate) fn decimal<const N: usize>(mut value: u16) -> [u8; N] {
    let mut digits = [0; N];
    for digit in digits.iter_mut().rev() {
        *digit = b'0' + (value % 10) as u8;
        value /= 10;
    }
    digits
}

/// Replaces `out[from..]` with its upper-case hex.
pub(crate) fn expand_to_hex(out: &mut Vec<u8>, from: usize) {
    let count = out.len() - from;
    out.resize(from + 2 * count, 0);
    let region = &mut out[from..];
    for index in (0..count).rev() {
        let byte = usize::from(region[index]);
        region[2 * index..][..2].copy_from_slice(&[HEX[byte >> 4], HEX[byte & 0xF]]);
    }
}

/// Fills `out` with the bytes that `digits` spell. Returns whether they were all hex digits.
pub(crate) fn decode_hex(digits: &[[u8; 2]], out: &mut Vec<u8>) -> bool {
    let mut seen = 0;
    out.clear();
    out.extend(digits.iter().map(|&[high, low]| {
        let (high, low) = (VALUES[usize::from(high)], VALUES[usize::from(low)]);
        seen |= high | low;
        high << 4 | low
    }));
    seen < 16
}

/// Whether two numbers are the same but for leading zeros and letter case.
pub(crate) fn same_number(a: &[u8], b: &[u8]) -> bool {
    without_leading_zeros(a).eq_ignore_ascii_case(without_leading_zeros(b))
}

pub(crate) fn without_leading_zeros(digits: &[u8]) -> &[u8] {
    &digits[digits.iter().take_while(|&&digit| digit == b'0').count()..]
}
