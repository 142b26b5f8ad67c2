//! Fixed-width numbers and hex, as the ASCII formats write them.

use alloc::vec::Vec;

use fats_crypto::BLOCK_LEN;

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

/// Replaces `out[from..]`, which is whole AES blocks, with its upper-case hex.
pub(crate) fn expand_to_hex(out: &mut Vec<u8>, from: usize) {
    // Here and in `decode_hex`, sums become vector instructions, which look-ups cannot.
    let digit = |nibble: u8| nibble + if nibble < 10 { b'0' } else { b'A' - 10 };
    let count = out.len() - from;
    debug_assert!(count.is_multiple_of(BLOCK_LEN));
    out.resize(from + 2 * count, 0);
    let (blocks, _) = out[from..].as_chunks_mut::<BLOCK_LEN>();
    for index in (0..count / BLOCK_LEN).rev() {
        let block = blocks[index];
        let (pairs, _) = blocks[2 * index..][..2].as_flattened_mut().as_chunks_mut();
        for (pair, byte) in pairs.iter_mut().zip(block) {
            *pair = [digit(byte >> 4), digit(byte & 0xF)];
        }
    }
}

/// Fills `out` with the bytes that `digits` spell. Returns whether they were all hex digits.
pub(crate) fn decode_hex(digits: &[[u8; 2]], out: &mut Vec<u8>) -> bool {
    out.clear();
    out.extend(digits.iter().map(|&pair| {
        // Of the hex digits only letters have bit 6, and their low bits count from 1.
        let pair = u16::from_le_bytes(pair);
        let nibbles = (pair & 0x0F0F) + 9 * (pair >> 6 & 0x0101);
        (nibbles << 4 | nibbles >> 8) as u8
    }));
    digits.as_flattened().iter().fold(true, |all, digit| all & digit.is_ascii_hexdigit())
}

/// Whether two numbers are the same but for leading zeros and letter case.
pub(crate) fn same_number(a: &[u8], b: &[u8]) -> bool {
    without_leading_zeros(a).eq_ignore_ascii_case(without_leading_zeros(b))
}

pub(crate) fn without_leading_zeros(digits: &[u8]) -> &[u8] {
    &digits[digits.iter().take_while(|&&digit| digit == b'0').count()..]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_expands_to_its_hex() {
        let mut out = Vec::from_iter([b'['].into_iter().chain(0..=255));
        let expected = hex::encode_upper(&out[1..]);
        expand_to_hex(&mut out, 1);
        assert_eq!(out, [b"[", expected.as_bytes()].concat());
    }

    #[test]
    fn every_pair_of_bytes_is_decoded_or_refused() {
        let mut out = Vec::new();
        for pair in (0..=u16::MAX).map(u16::to_be_bytes) {
            let decoded = decode_hex(&[*b"00", pair], &mut out).then(|| u16::from(out[1]));
            assert_eq!(decoded, hex_value(&pair));
        }
    }
}
