//! Frames against literal bytes, and the stream decoder against damage.

use fats_proto::rand_core::{Infallible, TryCryptoRng, TryRng};
use fats_proto::wire::dc09::*;
use fats_proto::wire::{Deviation, decode_file};
use fats_proto::{Cipher, Utc};
use proptest::prelude::*;

use crate::support::*;

/// 2026-01-15T12:00:00Z.
const WORKED_TIME: Utc = Utc::from_unix_seconds(1_768_478_400);
const POLL: &[u8] = b"\n1EF20013\"NULL\"0000L0#1234[]\r";

struct Constant(u8);

impl TryRng for Constant {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(self.0.into())
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.0.into())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        bytes.fill(self.0);
        Ok(())
    }
}

impl TryCryptoRng for Constant {}

fn decode(bytes: &[u8], chunk: usize) -> Vec<Result<Vec<u8>, &'static str>> {
    let (mut decoder, mut found) = (Decoder::new(), Vec::new());
    for piece in bytes.chunks(chunk) {
        decoder.push(piece);
        while let Some(frame) = decoder.next_frame() {
            found.push(frame.map(|frame| frame.as_bytes().to_vec()).map_err(|error| error.word()));
        }
        assert!(decoder.pending() < MAX_FRAME_LEN);
    }
    found
}

#[test]
fn the_crc_has_its_published_check_value() {
    assert_eq!(crc(b"123456789"), 0xBB3D);
}

#[test]
fn the_worked_plain_frames_are_read_and_written_to_the_byte() {
    for literal in [
        r#"A9BA0022"SIA-DCS"0001L0#1234[#1234|NFA001]"#,
        r#"1BC10012"ACK"0001L0#1234[]"#,
        r#"CB360049"SIA-DCS"0002R1L2#1234[#1234|Nri1/FA001/FT002][IHall]_12:00:00,01-15-2026"#,
        r#"31B40027"ADM-CID"0003L0#1234[#1234|1110 01 001]"#,
        r#"BAB20027"ADM-CID"0004L0#1234[#1234|3110 01 001]"#,
        r#"1EF20013"NULL"0000L0#1234[]"#,
        r#"3D850016"XNM"0000L0#1234[][J1]"#,
        r#"67690025"NAK"0000R0L0A0[]_12:00:00,01-15-2026"#,
        r#"B17B0025"NAK"0000R0L0#0[]_12:00:00,01-15-2026"#,
        r#"251F0012"DUH"0001L0#1234[]"#,
    ] {
        let (bytes, mut scratch, mut written) = (format!("\n{literal}\r"), Vec::new(), Vec::new());
        let message = Frame::parse(bytes.as_bytes()).unwrap().open(None, &mut scratch).unwrap();
        assert!(message.deviations().is_empty(), "{literal}");
        assert_eq!(message.stamp(), literal.contains('_').then_some(WORKED_TIME));
        let header = message.header();
        let mut draft = Draft::new(header.token().unwrap().name(), header.sequence(), header.ids());
        (draft.data, draft.xdata) = (message.data(), message.xdata().as_bytes());
        draft.stamp = message.stamp();
        draft.write(&mut written).unwrap();
        assert_eq!(text(&written), bytes);
    }
}

#[test]
fn the_worked_encrypted_frames_are_read_and_written_to_the_byte() {
    let alarm = "#1234|NFA001";
    for (key_len, data, bar, long, literal) in [
        (
            16,
            alarm,
            false,
            false,
            r#"6A050076"*SIA-DCS"0001L0#1234[DB7BEADCF16B25036FC0D27C4F93E00C7E1041A5D8291E0AFDD4B4DB223E7F40C93685ED48B276E406EC86FE6054AC07"#,
        ),
        (
            24,
            alarm,
            false,
            false,
            r#"148B0076"*SIA-DCS"0001L0#1234[DA4829B90B502FFA62D557195DF8227540EEFB6740CCA1A1F165EA626D4B4E896A71BB7F7D65B7957BA8AD3B2B4C54E8"#,
        ),
        (
            32,
            alarm,
            false,
            false,
            r#"494F0076"*SIA-DCS"0001L0#1234[87FE831EBD40EBB4FF26B18873102F76A5704439FF57AE07160586C391B51CE9CFB0F920C4844F989BDAE1E84874EE7A"#,
        ),
        (
            16,
            "",
            false,
            false,
            r#"3D480052"*ACK"0001L0#1234[E3D9620282557244D9A09C5F8D44951A53FFB9FAEA428B9385FD4D011AF04923"#,
        ),
        (
            16,
            "",
            true,
            false,
            r#"52750053"*NULL"0000L0#1234[ACACD5F113B8A0388498A037AE68B359EE67E5F1E28C9EACCCDEB2D76BA04E68"#,
        ),
        (
            16,
            "",
            false,
            true,
            r#"EDBF0073"*NULL"0000L0#1234[4CD8BA79A9F1E320AA59C44334601A710A25E37EEDB7664FE2541BB52CDE63F1BD7E1FCD9783B05F5A0AF9CE9C7BF678"#,
        ),
    ] {
        let cipher = Cipher::new(&counting_key(key_len));
        let (bytes, mut scratch, mut written) = (format!("\n{literal}\r"), Vec::new(), Vec::new());
        let frame = Frame::parse(bytes.as_bytes()).unwrap();
        let message = frame.open(Some(&cipher), &mut scratch).unwrap();
        assert_eq!((message.data(), message.stamp()), (data.as_bytes(), Some(WORKED_TIME)));
        assert!(message.deviations().is_empty());

        let mut draft =
            Draft::new(frame.header().token_name(), frame.header().sequence(), b"L0#1234");
        (draft.data, draft.stamp) = (data.as_bytes(), Some(WORKED_TIME));
        (draft.padding.bar_before_empty_data, draft.padding.long) = (bar, long);
        draft.write_encrypted(&cipher, &mut Constant(b'p'), &mut written).unwrap();
        assert_eq!(text(&written), bytes);
    }
}

#[test]
fn a_pad_never_holds_a_delimiter() {
    let key = counting_key(16);
    for byte in *b"|[]" {
        let (mut draft, mut bytes) = (Draft::new("NULL", Sequence::ZERO, b"L0#1234"), Vec::new());
        draft.stamp = Some(NOON);
        draft.write_encrypted(&Cipher::new(&key), &mut Constant(byte), &mut bytes).unwrap();
        assert!(!decrypted(&key, &bytes)[..11].iter().any(|byte| b"|[]".contains(byte)));
    }
}

#[test]
fn cipher_padding_after_the_stamp_and_a_bracket_after_the_ciphertext_are_tolerated() {
    let key = counting_key(16);
    let clear = [b"|]_12:00:00,06-15-2026".as_slice(), &[0x10; 16]].concat();
    let padded = encrypted_frame(&key, r#""*ACK"0001L0#1234["#, clear);
    let bracketed = frame([&padded[9..padded.len() - 1], b"]"].concat());
    for bytes in [padded, bracketed] {
        let mut scratch = Vec::new();
        let frame = Frame::parse(&bytes).unwrap();
        let message = frame.open(Some(&Cipher::new(&key)), &mut scratch).unwrap();
        assert_eq!(message.stamp(), Some(NOON));
        assert!(message.deviations().contains(Deviation::TrailingFiller));
    }
}

#[test]
fn sequence_numbers_run_from_0001_to_9999_and_start_again() {
    assert_eq!([0, 9998, 9999].map(|serial| Sequence::nth(serial).value()), [1, 9999, 1]);
}

#[test]
fn g_and_j_change_meaning_with_the_edition() {
    let meaning = |id, edition| Field { id, value: b"1" }.meaning(edition);
    assert_eq!(meaning(b'J', Edition::Y2013), None);
    assert_eq!(meaning(b'J', Edition::Y2021), Some(Meaning::Path));
    assert_eq!(meaning(b'J', Edition::Y2026), Some(Meaning::Json));
    assert_eq!(meaning(b'G', Edition::Y2021), None);
    assert_eq!(meaning(b'G', Edition::Y2026), Some(Meaning::Path));
}

#[test]
fn brackets_in_a_label_stay_in_the_label_and_a_key_stays_out_of_debug() {
    let bytes = frame(r#""SIA-DCS"0001L0#1234[#1234|NFA1^Hall [2]^][Ia]b][KC0FFEE]"#);
    let mut scratch = Vec::new();
    let message = Frame::parse(&bytes).unwrap().open(None, &mut scratch).unwrap();
    assert_eq!(message.data(), b"#1234|NFA1^Hall [2]^");
    assert_eq!(
        message.xdata().map(|field| text(field.value)).collect::<Vec<_>>(),
        ["a]b", "C0FFEE"]
    );
    assert!(!format!("{message:?}").contains("C0FFEE"));
}

#[test]
fn a_wrong_crc_is_explained() {
    let error = Frame::parse(b"\n1A2B0022\"SIA-DCS\"0001L0#1234[#1234|NFA001]\r").unwrap_err();
    assert_eq!(error.to_string(), "CRC is 1A2B but the 34 body bytes give A9BA");
}

#[test]
fn a_frame_with_a_wrong_length_and_a_right_crc_is_read_at_once() {
    for length in ["0078", "0005"] {
        let bytes = format!("\n1EF2{length}\"NULL\"0000L0#1234[]\r").into_bytes();
        assert_eq!(decode(&bytes, 1), [Ok(bytes.clone())]);
    }
}

#[test]
fn a_binary_crc_and_a_label_may_hold_cr_and_lf() {
    let mut seen = 0;
    for zone in 0..2000 {
        let body = format!("\"SIA-DCS\"0001L0#1234[#1234|NFA{zone}][Ia\r\nb]");
        let crc = slow_crc(body.as_bytes()).to_be_bytes();
        if crc.iter().any(|byte| b"\r\n".contains(byte)) {
            let bytes =
                [b"\n", &crc[..], format!("{:04X}{body}\r", body.len()).as_bytes()].concat();
            assert_eq!(decode(&bytes.repeat(2), 1), [Ok(bytes.clone()), Ok(bytes)]);
            seen += 1;
        }
    }
    assert!(seen > 10);
}

#[test]
fn bad_input_gives_one_error_and_does_not_cost_the_next_frame() {
    let endless = [b"\n12340FFF\"".as_slice(), &[b'A'; 20_000]].concat();
    for (bad, word) in [
        (b"GET / HTTP/1.1\r\nHost: x\r\n\r\n".as_slice(), "not-dc09"),
        (b"\n00000013\"NULL\"0000L0#1234[]\r", "crc"),
        (b"\n00000FFF\"NULL\"0000L0#1234[]\r", "crc"),
        (b"\nA9BA0FFF\"SIA-DCS\"0001L0#12", "truncated"),
        (b"\nA9BA0022\"SIA-DCS\"0001L0#12", "truncated"),
        (&POLL[..POLL.len() - 1], "truncated"),
        (&frame("\"NULL\"00L0#1234[]"), "malformed"),
        (&endless, "too-long"),
    ] {
        for chunk in [usize::MAX, 1000, 13] {
            assert_eq!(decode(&[bad, POLL].concat(), chunk), [Err(word), Ok(POLL.to_vec())]);
        }
    }
}

#[test]
fn the_longest_frame_passes_and_a_longer_one_is_refused() {
    let data = [b'x'; MAX_BODY_LEN];
    let (mut draft, mut bytes) = (Draft::new("SIA-DCS", Sequence::FIRST, b"L0#1234"), Vec::new());
    draft.data = &data[22..];
    draft.write(&mut bytes).unwrap();
    assert_eq!(bytes.len(), MAX_FRAME_LEN);
    assert_eq!(decode(&bytes, 100), [Ok(bytes.clone())]);
    draft.data = &data[21..];
    assert_eq!(draft.write(&mut bytes), Err(BuildError::TooLong(4096)));
}

#[test]
fn a_text_file_reads_the_same_however_it_was_saved() {
    let utf16 =
        |bytes: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(bytes).collect();
    let saved: [Vec<u8>; 5] = [
        "\u{feff}a\nTür".into(),
        utf16(u16::to_le_bytes, "\u{feff}a\nTür"),
        utf16(u16::to_be_bytes, "\u{feff}a\nTür"),
        utf16(u16::to_le_bytes, "a\nTür"),
        utf16(u16::to_be_bytes, "a\nTür"),
    ];
    saved.iter().for_each(|bytes| assert_eq!(decode_file(bytes).unwrap(), "a\nTür"));
    assert_eq!(decode_file(b"a\nT\xfcr").unwrap_err().line, 2);
}

fn noise() -> impl Strategy<Value = Vec<u8>> {
    let prefix = (0..POLL.len()).prop_map(|len| POLL[..len].to_vec());
    let lead = Just(b"\n12340100\"".to_vec());
    let piece = prop_oneof![prop::collection::vec(any::<u8>(), 0..30), prefix, lead];
    prop::collection::vec(piece, 0..4).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn good_frames_are_found_among_noise_in_any_chunking(
        noises in prop::collection::vec(noise(), 1..5),
        chunk in 1..80usize,
    ) {
        let good: Vec<_> = (0..noises.len())
            .map(|zone| frame(format!("\"SIA-DCS\"0001L0#1234[#1234|NFA{zone}]")))
            .collect();
        let stream: Vec<u8> = noises.iter().zip(&good).flat_map(|(n, f)| [&n[..], f].concat()).collect();
        let found = decode(&stream, chunk);
        prop_assert_eq!(&found, &decode(&stream, usize::MAX));
        let alarms: Vec<_> = found.into_iter().flatten().filter(|frame| frame != POLL).collect();
        prop_assert_eq!(alarms, good);
    }
}
