//! The receiver's end of DC-09 links (5.5.3).

use alloc::vec::Vec;
use core::time::Duration;

use fats_crypto::Key;
use hashbrown::HashMap;

use crate::event::Format;
use crate::link::ciphers::CipherCache;
use crate::link::receive::Reply;
use crate::link::repeats::{Policy, Repeats, Seen};
use crate::link::{
    Arrival, Cause, Context, Inbound, Mark, Origin, Protocol, ReceiveLink, Rejection, Ticket,
};
use crate::wire::dc09::{
    Binding, BuildError, CrcStyle, Draft, Error, Field, Frame, Ids, Message, NakStyle, Padding,
    Sequence, Token,
};

use crate::{Account, Now, Utc};

/// How far a stamp may be from the receiver's clock.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Window {
    /// How many seconds old it may be.
    pub behind: u32,
    /// How many seconds early it may be.
    pub ahead: u32,
}

impl Default for Window {
    /// 5.5.1.9: +20/-40 s.
    fn default() -> Self {
        Self { behind: 40, ahead: 20 }
    }
}

/// How a receiver treats one account.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct AccountConfig {
    /// With a key, plain frames are refused.
    pub key: Option<Key>,
    /// Requires `[A]` to bind header to payload, and adds it to ACKs. Without a key, nothing can
    /// meet that, and every frame is refused.
    pub bind: bool,
    /// The window for stamps.
    pub window: Window,
    /// Holds plain frames to the window too, if they have a stamp.
    pub check_plain_stamps: bool,
    /// How many seconds the panel's clock is ahead of UTC, for panels that stamp in local time.
    pub clock_offset: i32,
}

impl AccountConfig {
    /// An account that encrypts with `key`, or is plain without one.
    pub fn new(key: Option<Key>) -> Self {
        Self { key, ..Self::default() }
    }
}

/// How a receiver speaks DC-09.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReceiverConfig {
    /// Refuses every frame that has a [`Deviation`](crate::wire::Deviation).
    pub strict: bool,
    /// Accepts accounts that were never added, with these settings, up to
    /// [`Receiver::MAX_GUESTS`] of them.
    pub any_account: Option<AccountConfig>,
    /// Accepts payload tokens other than `SIA-DCS` and `ADM-CID` as raw text, instead of answering
    /// DUH.
    pub any_token: bool,
    /// How long a message without `[H]` is remembered. The default, 2 minutes, covers a
    /// transmitter's three tries on each of two paths.
    pub repeat_window: Duration,
    /// How a NAK is spelled.
    pub nak_style: NakStyle,
    /// How the pad of an encrypted reply is written.
    pub padding: Padding,
}

impl Default for ReceiverConfig {
    fn default() -> Self {
        Self {
            strict: false,
            any_account: None,
            any_token: false,
            repeat_window: Duration::from_secs(120),
            nak_style: NakStyle::default(),
            padding: Padding::default(),
        }
    }
}

/// What a reply repeats of its request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Echo {
    sequence: Sequence,
    ids: Ids,
    crc_style: CrcStyle,
}

impl Echo {
    fn draft(&self, token: Token) -> Draft<'_> {
        let mut draft = Draft::new(token.name(), self.sequence, self.ids.as_bytes());
        draft.crc_style = self.crc_style;
        draft
    }
}

#[derive(Debug, Clone)]
struct Site {
    config: AccountConfig,
    repeats: Repeats,
    is_guest: bool,
}

/// Writes the replies that depend on an account's key.
#[derive(Debug, Clone)]
struct Replier {
    padding: Padding,
    ciphers: CipherCache,
}

impl Replier {
    fn write(
        &mut self,
        cx: &mut Context<'_>,
        account: &AccountConfig,
        draft: Draft<'_>,
        out: &mut Vec<u8>,
    ) -> Result<(), BuildError> {
        let Some(key) = &account.key else { return draft.write(out) };
        let binding = account.bind.then(|| Binding::new(key));
        let mut draft = draft;
        draft.stamp = Some(account.clock(cx.now));
        (draft.padding, draft.binding) = (self.padding, binding.as_ref());
        draft.write_encrypted(self.ciphers.get(key), cx.rng, out)
    }

    fn acknowledge(&mut self, cx: &mut Context<'_>, site: &Site, echo: &Echo, out: &mut Vec<u8>) {
        // A header has a bounded length, so a reply without data always fits.
        let _ = self.write(cx, &site.config, echo.draft(Token::Ack), out);
    }
}

/// The receiver's end of DC-09, for any number of accounts and any transport.
#[derive(Clone)]
pub struct Receiver {
    config: ReceiverConfig,
    sites: HashMap<Account, Site>,
    guests: usize,
    policy: Policy,
    replier: Replier,
    scratch: Vec<u8>,
}

impl Receiver {
    /// How many accounts [`ReceiverConfig::any_account`] lets in.
    pub const MAX_GUESTS: usize = 100_000;

    /// A receiver without accounts.
    pub fn new(config: ReceiverConfig) -> Self {
        Self {
            sites: HashMap::new(),
            guests: 0,
            policy: Policy::new(config.repeat_window),
            replier: Replier { padding: config.padding, ciphers: CipherCache::default() },
            scratch: Vec::new(),
            config,
        }
    }

    /// Adds an account, or changes its settings and keeps its memory of repeats.
    pub fn insert(&mut self, account: Account, config: AccountConfig) {
        let repeats = self.take(account).map(|site| site.repeats).unwrap_or_default();
        self.sites.insert(account, Site { config, repeats, is_guest: false });
    }

    /// Removes an account, and returns whether it was there.
    pub fn remove(&mut self, account: Account) -> bool {
        self.take(account).is_some()
    }

    /// Acknowledges a message with an RSP that carries an answer, instead of an ACK.
    pub fn respond(
        &mut self,
        cx: &mut Context<'_>,
        ticket: &Ticket,
        data: &[u8],
        fields: &[Field<'_>],
        reply: &mut Vec<u8>,
    ) -> Result<(), BuildError> {
        Field::check_text(data)?;
        let mut xdata = Vec::new();
        fields.iter().try_for_each(|field| field.write(&mut xdata))?;
        if let (Some(site), Reply::Dc09(echo)) = (self.sites.get_mut(&ticket.account), ticket.reply)
        {
            let mut draft = echo.draft(Token::Rsp);
            (draft.data, draft.xdata) = (data, &xdata);
            self.replier.write(cx, &site.config, draft, reply)?;
            site.repeats.acknowledge(ticket.message);
        }
        Ok(())
    }

    fn take(&mut self, account: Account) -> Option<Site> {
        let site = self.sites.remove(&account)?;
        self.guests -= usize::from(site.is_guest);
        if let Some(key) = &site.config.key {
            self.replier.ciphers.evict(key);
        }
        Some(site)
    }

    fn receive_from<'a>(
        &'a mut self,
        cx: &mut Context<'_>,
        account: Account,
        frame: &Frame<'a>,
        reply: &mut Vec<u8>,
    ) -> Result<Arrival<'a>, Cause> {
        let header = frame.header();
        let echo =
            Echo { sequence: header.sequence(), ids: header.into(), crc_style: frame.crc_style() };
        let known = self.sites.get_mut(&account);
        let settings = known.as_ref().map(|site| &site.config).or(self.config.any_account.as_ref());
        let settings = settings.ok_or(Cause::UnknownAccount)?;
        let message = settings.open(frame, &mut self.replier.ciphers, &mut self.scratch)?;
        if let Err(cause) = settings.check_stamp(cx.now, &message) {
            let mut nak = Draft::nak(self.config.nak_style, settings.clock(cx.now));
            nak.crc_style = echo.crc_style;
            let _ = nak.write(reply);
            return Err(cause);
        }
        let format = match header.token() {
            Some(Token::SiaDcs) => Some(Format::Dc03),
            Some(Token::AdmCid) => Some(Format::Dc05),
            Some(Token::Null | Token::Xnm) => None,
            _ if self.config.any_token => Some(Format::Raw),
            _ => {
                let _ = echo.draft(Token::Duh).write(reply);
                return Err(Cause::Unsupported);
            }
        };
        let inbound = format.map(|format| settings.inbound(cx.now, account, &message, format));
        let deviations =
            inbound.as_ref().map_or(message.deviations(), |inbound| inbound.deviations);
        if self.config.strict && !deviations.is_empty() {
            return Err(Cause::Strict(deviations));
        }

        // Only a frame that has passed every check may take up room.
        let site = match known {
            Some(site) => site,
            None => admit(&mut self.sites, &mut self.guests, &self.config, account)?,
        };
        let Some(inbound) = inbound else {
            self.replier.acknowledge(cx, site, &echo, reply);
            return Ok(Arrival::Alive(account));
        };
        let ticket = |message| Ticket { account, message, reply: Reply::Dc09(echo) };
        Ok(match site.repeats.observe(&mut self.policy, cx.now.instant, inbound.mark) {
            Seen::New(message) => Arrival::Message(inbound, ticket(message)),
            Seen::Waiting(message) => Arrival::Waiting(ticket(message)),
            Seen::Acknowledged => {
                self.replier.acknowledge(cx, site, &echo, reply);
                Arrival::Repeat(account)
            }
        })
    }
}

fn admit<'a>(
    sites: &'a mut HashMap<Account, Site>,
    guests: &mut usize,
    config: &ReceiverConfig,
    account: Account,
) -> Result<&'a mut Site, Cause> {
    let config = config.any_account.clone().ok_or(Cause::UnknownAccount)?;
    if *guests >= Receiver::MAX_GUESTS {
        return Err(Cause::TooManyAccounts);
    }
    *guests += 1;
    Ok(sites.entry(account).or_insert(Site { config, repeats: Repeats::default(), is_guest: true }))
}

impl AccountConfig {
    /// The time that the panel's clock should show.
    fn clock(&self, now: Now) -> Utc {
        now.utc.offset(i64::from(self.clock_offset) * 1000)
    }

    fn open<'a>(
        &self,
        frame: &Frame<'a>,
        ciphers: &mut CipherCache,
        scratch: &'a mut Vec<u8>,
    ) -> Result<Message<'a>, Cause> {
        let Some(key) = &self.key else {
            return if self.bind {
                Err(Error::Binding.into())
            } else {
                Ok(frame.open(None, scratch)?)
            };
        };
        if !frame.header().is_encrypted() {
            return Err(Cause::NotEncrypted);
        }
        let is_hex = || key.expose().len() == 32 && key.expose().iter().all(u8::is_ascii_hexdigit);
        match frame.open(Some(ciphers.get(key)), scratch) {
            Err(Error::Decrypt) if is_hex() => Err(Cause::KeyLooksLikeHex),
            Ok(message) if self.bind => Ok(Binding::new(key).verify(message)?),
            opened => Ok(opened?),
        }
    }

    fn check_stamp(&self, now: Now, message: &Message<'_>) -> Result<(), Cause> {
        let encrypted = message.header().is_encrypted();
        let stamp = match message.stamp() {
            Some(stamp) if encrypted || self.check_plain_stamps => stamp,
            None if encrypted => return Err(Cause::NoStamp),
            _ => return Ok(()),
        };
        let skew = stamp.unix_seconds() - self.clock(now).unix_seconds();
        let window = -i64::from(self.window.behind)..=i64::from(self.window.ahead);
        if window.contains(&skew) { Ok(()) } else { Err(Cause::Stale(skew)) }
    }

    fn inbound<'a>(
        &self,
        now: Now,
        account: Account,
        message: &Message<'a>,
        format: Format,
    ) -> Inbound<'a> {
        let in_utc = |time: Utc| time.offset(-i64::from(self.clock_offset) * 1000);
        let (header, data, xdata) = (message.header(), message.data(), message.xdata());
        let (sequence, occurred) = (header.sequence().value(), xdata.occurred().map(in_utc));
        let (mark, in_payload) =
            Mark::of(sequence, (format, data), xdata.as_bytes(), occurred, now.utc);
        Inbound {
            protocol: Protocol::Dc09,
            account,
            token: header.token().map_or_else(|| header.token_name(), |token| token.name()),
            sequence,
            encrypted: header.is_encrypted(),
            sent: message.stamp().map(in_utc),
            occurred,
            deviations: message.deviations() | in_payload,
            mark,
            format,
            data,
            xdata: xdata.as_bytes(),
            attachments: Vec::new(),
        }
    }
}

impl ReceiveLink for Receiver {
    type Input<'a> = Frame<'a>;

    fn receive<'a>(
        &'a mut self,
        cx: &mut Context<'_>,
        _: Origin,
        frame: Frame<'a>,
        reply: &mut Vec<u8>,
    ) -> Result<Arrival<'a>, Rejection> {
        // Answering a reply could set two receivers talking to each other for ever.
        if frame.header().token().is_some_and(Token::is_reply) {
            return Err(Cause::Unexpected.into());
        }
        let account = frame.account().and_then(|text| Account::from_bytes(text).ok());
        let account = account.ok_or(Cause::NoAccount)?;
        let arrival = self.receive_from(cx, account, &frame, reply);
        arrival.map_err(|cause| Rejection { account: Some(account), cause })
    }

    fn acknowledge(&mut self, cx: &mut Context<'_>, ticket: &Ticket, reply: &mut Vec<u8>) {
        let Some(site) = self.sites.get_mut(&ticket.account) else { return };
        site.repeats.acknowledge(ticket.message);
        if let Reply::Dc09(echo) = &ticket.reply {
            self.replier.acknowledge(cx, site, echo, reply);
        }
    }

    fn refuse(&mut self, _: &mut Context<'_>, ticket: &Ticket, reply: &mut Vec<u8>) {
        self.forget(ticket);
        if let Reply::Dc09(echo) = &ticket.reply {
            let _ = echo.draft(Token::Duh).write(reply);
        }
    }

    fn forget(&mut self, ticket: &Ticket) {
        if let Some(site) = self.sites.get_mut(&ticket.account) {
            site.repeats.forget(ticket.message);
        }
    }

    fn remember(
        &mut self,
        now: Now,
        account: Account,
        mark: Mark,
        received: Utc,
    ) -> Option<Ticket> {
        let site = match self.sites.get_mut(&account) {
            Some(site) => site,
            None => admit(&mut self.sites, &mut self.guests, &self.config, account).ok()?,
        };
        let message = site.repeats.restore(&mut self.policy, now, mark, received);
        Some(Ticket { account, message, reply: Reply::None })
    }
}

impl core::fmt::Debug for Receiver {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        let mut fields = f.debug_struct("Receiver");
        fields.field("config", &self.config).field("accounts", &self.sites.len());
        fields.finish_non_exhaustive()
    }
}
