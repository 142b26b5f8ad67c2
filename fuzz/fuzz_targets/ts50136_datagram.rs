//! TS 50136-9 datagrams, behind a valid hash and valid encryption.

#![no_main]

use fats_crypto::sha256;
use fats_fuzz::key;
use fats_proto::Cipher;
use fats_proto::event::CodeTable;
use fats_proto::inspect::Ts50136View;
use fats_proto::wire::ts50136::*;

const HANDLE: [u8; 4] = [1, 2, 3, 4];
const DEVICE: [u8; 16] = [0x51; 16];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let cipher = Cipher::new(&key());
    let mut dialect = Dialect::default();
    dialect.hash_padding = true;
    let sealing = Sealing::new(Some(&cipher), HashKind::Sha256, &DEVICE, &dialect);
    assert!(Datagram::open(data, &sealing, &mut Vec::new()).is_err(), "a hash was forged");

    let mut region = data.to_vec();
    region.resize(data.len().next_multiple_of(16), 0);
    region.extend(sha256(&[&HANDLE, &DEVICE, &region]));
    cipher.encrypt(region.as_chunks_mut().0);
    let mut scratch = Vec::new();
    let datagram = match Datagram::open(&[&HANDLE, &region[..]].concat(), &sealing, &mut scratch) {
        Ok(datagram) => datagram,
        Err(error) => return assert_ne!(error, Error::Hash),
    };

    if let Ok(view) = Ts50136View::new(&datagram, &dialect, &CodeTable::new()) {
        assert!(view.explain().iter().all(|line| !line.value.contains(char::is_control)));
    }

    let mut sealed = Vec::new();
    datagram.seal(&sealing, &vec![0; datagram.padding_len()], &mut sealed).unwrap();
    assert_eq!(Datagram::open(&sealed, &sealing, &mut Vec::new()), Ok(datagram));
    let at = usize::from(datagram.tx) % sealed.len();
    sealed[at] ^= 1;
    assert_eq!(Datagram::open(&sealed, &sealing, &mut Vec::new()), Err(Error::Hash));

    for (id, body) in [(datagram.id, datagram.body)].into_iter().chain(datagram.command) {
        let Ok(message) = Message::parse(id, body) else { continue };
        let mut written = Vec::from_iter(message.result);
        message.params.write(&mut written);
        assert_eq!(Message::parse(id, &written), Ok(message));
        if let Params::Fields(fields) = message.params {
            let (body, mut written) = (EventBody::read(fields), Vec::new());
            body.write(&mut written);
            assert_eq!(EventBody::read(Fields::new(&written).unwrap()).events, body.events);
        }
    }
});
