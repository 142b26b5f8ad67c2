//! Numbered DC-09 panels: what they send, and whether a reply acknowledges it.

use anyhow::{Result, ensure};
use fats_net::os_rng;
use fats_proto::link::dc09::AccountConfig;
use fats_proto::rand_core::CryptoRng;
use fats_proto::role::Category;
use fats_proto::role::rct::{Site, SiteLink};
use fats_proto::wire::dc09::{Draft, Frame, Ids, Sequence, Token};
use fats_proto::{Account, Cipher, Key, Utc};
use rand::seq::SliceRandom;

/// The account of a site. The first 61,440 have four digits.
pub(crate) fn account(site: usize) -> Account {
    format!("{:X}", 0x1000 + site).parse().expect("hex digits are an account")
}

/// The sites in a random order, so that neighbours in memory do not speak in turn.
pub(crate) fn shuffled(sites: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..sites).collect();
    order.shuffle(&mut os_rng());
    order
}

pub(crate) struct Panels {
    encrypted: bool,
    rng: Box<dyn CryptoRng>,
}

impl Panels {
    pub(crate) fn new(encrypted: bool) -> Self {
        Self { encrypted, rng: Box::new(os_rng()) }
    }

    /// Each site has an AES-128 key of its own, as text because pysiaalarm takes no other.
    pub(crate) fn key_text(&self, site: usize) -> Option<String> {
        let scattered = (site as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        self.encrypted.then(|| format!("{scattered:016X}"))
    }

    pub(crate) fn key(&self, site: usize) -> Option<Key> {
        self.key_text(site).map(|text| Key::from_text(&text).expect("16 characters are a key"))
    }

    /// The site as a receiver has it: supervised on two paths, with DP4's times.
    pub(crate) fn site(&self, site: usize) -> Site {
        let link = SiteLink::Dc09(account(site), AccountConfig::new(self.key(site)));
        let category = if self.encrypted { Category::DP4 } else { Category::CUSTOM };
        Site::new(link).supervised(category, true)
    }

    /// A site's alarm with this serial. It has 70 bytes if it is plain and the account has 4 digits.
    pub(crate) fn alarm(&mut self, site: usize, serial: u32, now: Utc) -> Vec<u8> {
        let data = format!("#{}|Nri1/FA{:03}", account(site), serial % 999 + 1);
        self.frame(site, (Token::SiaDcs, Sequence::nth(serial), data.as_bytes()), now)
    }

    pub(crate) fn poll(&mut self, site: usize, now: Utc) -> Vec<u8> {
        self.frame(site, (Token::Null, Sequence::ZERO, &[]), now)
    }

    fn frame(&mut self, site: usize, content: (Token, Sequence, &[u8]), now: Utc) -> Vec<u8> {
        let ids = Ids::new(Some("1"), None, account(site)).expect("1 is a receiver's number");
        let (mut draft, mut frame) =
            (Draft::new(content.0.name(), content.1, ids.as_bytes()), vec![]);
        (draft.data, draft.stamp) = (content.2, Some(now));
        let written = match self.key(site) {
            Some(key) => draft.write_encrypted(&Cipher::new(&key), &mut *self.rng, &mut frame),
            None => draft.write(&mut frame),
        };
        written.expect("the frame is short");
        frame
    }

    /// Checks that `replies` are the ACKs of `requests`, in order and under each site's key.
    pub(crate) fn check_acks(&self, requests: &[Vec<u8>], replies: &[u8]) -> Result<()> {
        let replies = Frame::all(replies).collect::<Result<Vec<_>, _>>()?;
        ensure!(replies.len() == requests.len(), "{} of {} replies", replies.len(), requests.len());
        for (request, reply) in requests.iter().zip(replies) {
            let request = Frame::parse(request)?;
            ensure!(
                reply.header().sequence() == request.header().sequence()
                    && reply.account() == request.account(),
                "a reply is for another request"
            );
            self.acknowledged_site(&reply)?;
        }
        Ok(())
    }

    /// The site that `reply` is for, if it is an ACK under that site's key.
    pub(crate) fn acknowledged_site(&self, reply: &Frame<'_>) -> Result<usize> {
        let header = reply.header();
        ensure!(header.token() == Some(Token::Ack), "a reply is {}", header.token_name());
        ensure!(header.is_encrypted() == self.encrypted, "an ACK is not protected as its request");
        let digits = std::str::from_utf8(reply.account().unwrap_or_default())?;
        let site = usize::from_str_radix(digits, 16)? - 0x1000;
        reply.open(self.key(site).map(|key| Cipher::new(&key)).as_ref(), &mut Vec::new())?;
        Ok(site)
    }
}
