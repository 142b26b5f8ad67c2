//! Published vectors, and keys as people type them.

use fats_crypto::*;

const SP800_38A_IV: &str = "000102030405060708090a0b0c0d0e0f";
const SP800_38A_PLAIN: &str = "6bc1bee22e409f96e93d7e117393172aae2d8a571e03ac9c9eb76fac45af8e51";

#[test]
fn cbc_matches_nist_sp_800_38a_for_every_key_size() {
    for (key, expected) in [
        (
            "2b7e151628aed2a6abf7158809cf4f3c",
            "7649abac8119b246cee98e9b12e9197d5086cb9b507219ee95db113a917678b2",
        ),
        (
            "8e73b0f7da0e6452c810f32b809079e562f8ead2522c6b7b",
            "4f021db243bc633d7178183a9fa071e8b4d9ada9ad7dedf4e5e738763f69145a",
        ),
        (
            "603deb1015ca71be2b73aef0857d77811f352c073b6108d72d9810a30914dff4",
            "f58c4c04d6e5f1ba779eabfb5f7bfbd69cfc4e967edb808d679f777bc6702c7d",
        ),
    ] {
        // Our IV is fixed at zero, so the vector's IV is folded into the first block.
        let mut plain = hex::decode(SP800_38A_PLAIN).unwrap();
        plain.iter_mut().zip(hex::decode(SP800_38A_IV).unwrap()).for_each(|(byte, iv)| *byte ^= iv);
        let cipher = Cipher::new(&Key::from_hex(key).unwrap());
        let mut bytes = plain.clone();
        cipher.encrypt(bytes.as_chunks_mut().0);
        assert_eq!(hex::encode(&bytes), expected);
        cipher.decrypt(bytes.as_chunks_mut().0);
        assert_eq!(bytes, plain);
    }
}

#[test]
fn hashes_match_their_published_abc_vectors() {
    assert_eq!(
        hex::encode(sha256(&[b"a", b"", b"bc"])),
        "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
    );
    assert_eq!(
        hex::encode(ripemd256(&[b"ab", b"c"])),
        "afbd6e228b9d8cbbcef5ca2d03e6dba10ac0bc7dcbe4680e1e42d2e975459b65"
    );
}

#[test]
fn hmac_matches_rfc_4231() {
    assert_eq!(
        hex::encode(hmac_sha256(b"Jefe", &[b"what do ya want ", b"for nothing?"])),
        "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843"
    );
    assert_eq!(
        hex::encode(hmac_sha256(
            &[0xaa; 131],
            &[b"Test Using Larger Than Block-Size Key - Hash Key First"]
        )),
        "60e431591ee0b67f0d8a26aacbf5b77f8e0bc6213728c5140546040f0ee37f54"
    );
}

#[test]
fn pbkdf2_matches_rfc_7914() {
    assert_eq!(
        hex::encode(pbkdf2_sha256(b"passwd", b"salt", 1)),
        "55ac046e56e3089fec1691c22544b605f94185216dde0465e68b9d57c20dacbc"
    );
}

#[test]
fn comparison_sees_a_difference_in_any_byte_or_in_length() {
    let bytes = [7; 19];
    assert!(constant_time_eq(&bytes, &[7; 19]));
    assert!(!constant_time_eq(&bytes, &[7; 11]));
    for index in 0..bytes.len() {
        let mut other = bytes;
        other[index] ^= 1;
        assert!(!constant_time_eq(&bytes, &other), "byte {index}");
    }
}

#[test]
fn a_hex_key_reads_the_same_in_any_case_or_spacing() {
    let key = Key::from_bytes(&[0xAB; 16]).unwrap();
    for text in ["ab".repeat(16), "AB ".repeat(16), format!(" 0x{}\r\n", "aBAb-".repeat(8))] {
        assert_eq!(Key::from_hex(&text).unwrap(), key);
    }
}

#[test]
fn a_wrong_key_is_explained_without_quoting_it() {
    let message = |text: &str| Key::from_hex(text).unwrap_err().to_string();
    assert_eq!(
        message("0123456789abcdef"),
        "a hex key has 32, 48 or 64 digits, but this one has 16: was it meant as text?"
    );
    assert_eq!(
        message("Lantern-Harbor42"),
        "character 1 of the key is not a hex digit: was it meant as text?"
    );
    for digits in [0, 33, 65, 200] {
        assert_eq!(Key::from_hex(&"a".repeat(digits)), Err(KeyError::HexLength(digits)));
    }
    assert_eq!(Key::from_text("short"), Err(KeyError::Length(5)));
}

#[test]
fn debug_output_hides_the_key() {
    let key = Key::from_text("Lantern-Harbor42").unwrap();
    assert_eq!(format!("{key:?} {:?}", Cipher::new(&key)), "Key(AES-128) Cipher(..)");
}
