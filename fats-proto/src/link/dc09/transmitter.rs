//! The transmitter's end of a DC-09 link (5.6).

use alloc::string::String;
use alloc::vec::Vec;
use core::time::Duration;

use fats_crypto::{Cipher, Key};

use crate::event::{AttachmentKind, Format, Payload};
use crate::link::transmit::Events;
use crate::link::{
    Cause, Context, Failure, LinkEvent, Outbound, Request, Transmit, TransmitLink, Unsendable,
};
use crate::time::millis;
use crate::wire::dc09::{
    Binding, BuildError, Decoder, Draft, Field, Frame, Header, Ids, Message, Padding, Sequence,
    Token, format_time,
};
use crate::wire::digits::same_number;
use crate::{Account, Instant, Now};

/// How a transmitter speaks DC-09 to one receiver.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct TransmitterConfig {
    /// The site's account.
    pub account: Account,
    /// The digits after `R`, if the receiver wants any.
    pub receiver: Option<String>,
    /// The digits after `L`; `0` if there are none.
    pub line: Option<String>,
    /// With a key, every frame is encrypted and only an encrypted ACK counts.
    pub key: Option<Key>,
    /// Binds header to payload with `[A]`, in both directions. It needs a key, and a receiver that
    /// does the same.
    pub bind: bool,
    /// How long to wait for each reply. The default is the standard's 20 s.
    pub timeout: Duration,
    /// How many unanswered tries, or how many NAKs, end a request. The default is 3.
    pub attempts: u8,
    /// How far an encrypted ACK's stamp may be from our idea of the receiver's time. The default is
    /// 2 minutes; `None` also accepts an old ACK that is replayed.
    pub ack_window: Option<Duration>,
    /// Whether a message's time of occurrence is sent, as `[H]`. The default is to send it.
    pub send_occurred: bool,
    /// How the pad is written.
    pub padding: Padding,
}

impl TransmitterConfig {
    /// The standard's defaults, in clear.
    pub fn new(account: Account) -> Self {
        Self {
            account,
            receiver: None,
            line: None,
            key: None,
            bind: false,
            timeout: Duration::from_secs(20),
            attempts: 3,
            ack_window: Some(Duration::from_secs(120)),
            send_occurred: true,
            padding: Padding::default(),
        }
    }

    /// Sets the key.
    #[must_use]
    pub fn with_key(self, key: Key) -> Self {
        Self { key: Some(key), ..self }
    }
}

#[derive(Clone)]
struct Outstanding {
    request: Request,
    token: Token,
    sequence: Sequence,
    data: Vec<u8>,
    xdata: Vec<u8>,
    /// `None` while a try is waiting to be sent.
    deadline: Option<Instant>,
    was_sent: bool,
    withdrawn: bool,
    timeouts: u8,
    naks: u8,
}

/// The transmitter's end of a DC-09 link, over TCP or UDP.
#[derive(Clone)]
pub struct Transmitter {
    config: TransmitterConfig,
    ids: Ids,
    binding: Option<Binding>,
    decoder: Decoder,
    outstanding: Option<Outstanding>,
    clock_offset: i64,
    last_try_lost: bool,
    events: Events,
}

impl Transmitter {
    /// An idle link.
    pub fn new(config: TransmitterConfig) -> Result<Self, BuildError> {
        let ids = Ids::new(config.receiver.as_deref(), config.line.as_deref(), config.account)?;
        let binding = match (config.bind, &config.key) {
            (false, _) => None,
            (true, Some(key)) => Some(Binding::new(key)),
            (true, None) => return Err(BuildError::BindingWithoutKey),
        };
        Ok(Self {
            config,
            ids,
            binding,
            decoder: Decoder::new(),
            outstanding: None,
            clock_offset: 0,
            last_try_lost: false,
            events: Events::default(),
        })
    }

    /// Starts sending an XNM: a poll that carries extended data.
    pub fn send_extended_poll(&mut self, fields: &[Field<'_>]) -> Result<(), BuildError> {
        let mut xdata = Vec::new();
        fields.iter().try_for_each(|field| field.write(&mut xdata))?;
        if xdata.len() > Payload::MAX_LEN {
            return Err(BuildError::TooLong(xdata.len()));
        }
        self.start(Request::Poll, Token::Xnm, Vec::new(), xdata);
        Ok(())
    }

    fn start(&mut self, request: Request, token: Token, data: Vec<u8>, xdata: Vec<u8>) {
        self.outstanding = Some(Outstanding {
            request,
            token,
            sequence: match request {
                Request::Message(serial) => Sequence::nth(serial),
                _ => Sequence::ZERO,
            },
            data,
            xdata,
            deadline: None,
            was_sent: false,
            withdrawn: false,
            timeouts: 0,
            naks: 0,
        });
    }

    fn finish(&mut self, outcome: Result<(), Failure>) {
        let Some(Outstanding { request, .. }) = self.outstanding.take() else { return };
        self.events.push(match outcome {
            Ok(()) => LinkEvent::Acknowledged(request),
            Err(failure) => LinkEvent::Failed(request, failure),
        });
    }

    fn handle_reply(&mut self, now: Now, frame: &Frame<'_>) -> Result<(), Cause> {
        let header = frame.header();
        let sent = self.outstanding.as_ref().filter(|outstanding| outstanding.was_sent);
        let sequence = sent.ok_or(Cause::Unexpected)?.sequence;
        let token = header.token().filter(|token| token.is_reply()).ok_or(Cause::Unexpected)?;
        if token != Token::Nak && !(header.sequence() == sequence && self.is_addressed(header)) {
            return Err(Cause::Unexpected);
        }
        let cipher = self.config.key.as_ref().map(Cipher::new);
        let mut scratch = Vec::new();
        let mut reply = frame.open(cipher.as_ref(), &mut scratch)?;
        match token {
            Token::Nak => self.handle_nak(reply.stamp().map(|time| time.millis_since(now.utc))),
            Token::Duh => self.finish(Err(Failure::Unsupported)),
            _ => {
                if let Some(binding) = &self.binding {
                    reply = binding.verify(reply)?;
                }
                if cipher.is_some() {
                    self.check_authentic(now, &reply)?;
                }
                if token == Token::Rsp {
                    let data = [reply.data(), reply.xdata().as_bytes()].concat();
                    self.events.push(LinkEvent::Data(data));
                }
                self.last_try_lost = false;
                self.finish(Ok(()));
            }
        }
        Ok(())
    }

    /// Receivers add a filler `R0` or drop leading zeros, so numbers are compared by value.
    fn is_addressed(&self, header: &Header<'_>) -> bool {
        let matches = |theirs: Option<&[u8]>, ours: &Option<String>| {
            theirs
                .is_none_or(|theirs| same_number(theirs, ours.as_deref().unwrap_or("").as_bytes()))
        };
        header.account().is_some_and(|account| same_number(account, self.config.account.as_bytes()))
            && matches(header.receiver(), &self.config.receiver)
            && matches(header.line(), &self.config.line)
    }

    fn check_authentic(&self, now: Now, reply: &Message<'_>) -> Result<(), Cause> {
        if !reply.header().is_encrypted() {
            return Err(Cause::NotEncrypted);
        }
        // The header is not bound, so our own ciphertext could come back under an ACK's header.
        let reflected = self.outstanding.as_ref().is_some_and(|sent| sent.data == reply.data());
        if reflected && !reply.data().is_empty() {
            return Err(Cause::Unexpected);
        }
        let Some(window) = self.config.ack_window else { return Ok(()) };
        let stamp = reply.stamp().ok_or(Cause::NoStamp)?;
        let skew = stamp.millis_since(now.utc.offset(self.clock_offset));
        // A forged NAK can move the offset, so the uncorrected clock is good enough too.
        let least = skew.unsigned_abs().min(stamp.millis_since(now.utc).unsigned_abs());
        if least > millis(window) { Err(Cause::Stale(skew / 1000)) } else { Ok(()) }
    }

    fn handle_nak(&mut self, offset: Option<i64>) {
        if let Some(offset) = offset {
            self.clock_offset = offset;
            self.events.push(LinkEvent::ClockOffset(offset));
        }
        let Some(outstanding) = &mut self.outstanding else { return };
        outstanding.naks = outstanding.naks.saturating_add(1);
        outstanding.deadline = None;
        if outstanding.withdrawn || outstanding.naks >= self.config.attempts.max(2) {
            self.finish(Err(Failure::Clock));
        }
    }
}

impl TransmitLink for Transmitter {
    fn send(&mut self, message: &Outbound) -> Result<(), Unsendable> {
        let payload = &message.payload;
        let token = match payload.format() {
            Format::Dc03 => Token::SiaDcs,
            Format::Dc05 => Token::AdmCid,
            Format::Raw => return Err(Unsendable),
        };
        let data = [b"#", self.config.account.as_bytes(), b"|", payload.data()].concat();
        let mut xdata = Vec::from(payload.xdata().as_bytes());
        for link in payload.attachments().iter().filter(|link| link.kind == AttachmentKind::Url) {
            Field { id: b'V', value: &link.value }.write_unchecked(&mut xdata);
        }
        let wants_time = self.config.send_occurred && payload.xdata().occurred().is_none();
        if let Some(time) = message.occurred.filter(|_| wants_time) {
            Field { id: b'H', value: &format_time(time) }.write_unchecked(&mut xdata);
        }
        self.start(Request::Message(message.serial), token, data, xdata);
        Ok(())
    }

    fn send_poll(&mut self) {
        self.start(Request::Poll, Token::Null, Vec::new(), Vec::new());
    }

    fn withdraw(&mut self) {
        match &mut self.outstanding {
            Some(outstanding) if outstanding.deadline.is_some() => outstanding.withdrawn = true,
            _ => self.outstanding = None,
        }
    }

    fn outstanding(&self) -> Option<Request> {
        self.outstanding.as_ref().map(|outstanding| outstanding.request)
    }

    fn handle_input(&mut self, cx: &mut Context<'_>, bytes: &[u8]) {
        let mut decoder = core::mem::take(&mut self.decoder);
        decoder.push(bytes);
        while let Some(frame) = decoder.next_frame() {
            let handled = frame.map_err(Cause::from).and_then(|f| self.handle_reply(cx.now, &f));
            if let Err(cause) = handled {
                self.events.push(LinkEvent::Ignored(cause));
            }
        }
        // An idle link holds no buffer.
        if decoder.pending() > 0 {
            self.decoder = decoder;
        }
    }

    fn handle_timeout(&mut self, cx: &mut Context<'_>) {
        let Some(outstanding) = &mut self.outstanding else { return };
        if outstanding.deadline.take_if(|deadline| *deadline <= cx.now.instant).is_none() {
            return;
        }
        outstanding.timeouts = outstanding.timeouts.saturating_add(1);
        let give_up = outstanding.withdrawn || outstanding.timeouts >= self.config.attempts;
        self.last_try_lost = true;
        self.decoder.finish();
        if let Some(Err(error)) = core::mem::take(&mut self.decoder).next_frame() {
            self.events.push(LinkEvent::Ignored(error.into()));
        }
        self.events.push(LinkEvent::TimedOut);
        if give_up {
            self.finish(Err(Failure::NoAnswer));
        }
    }

    fn poll_transmit(&mut self, cx: &mut Context<'_>) -> Option<Transmit> {
        let due = self.outstanding.as_mut().filter(|outstanding| outstanding.deadline.is_none())?;
        due.deadline = Some(cx.now.instant + self.config.timeout);
        due.was_sent = true;
        let mut draft = Draft::new(due.token.name(), due.sequence, self.ids.as_bytes());
        (draft.data, draft.xdata) = (&due.data, &due.xdata);
        // Three tries outlast the receiver's window, so each one is stamped afresh.
        draft.stamp = Some(cx.now.utc.offset(self.clock_offset));
        (draft.padding, draft.binding) = (self.config.padding, self.binding.as_ref());
        let mut bytes = Vec::new();
        let written = match &self.config.key {
            Some(key) => draft.write_encrypted(&Cipher::new(key), cx.rng, &mut bytes),
            None => draft.write(&mut bytes),
        };
        // Only a payload that was itself received can be too long to send on.
        if written.is_err() {
            self.finish(Err(Failure::Unsupported));
            return None;
        }
        Some(Transmit { bytes, reconnect: core::mem::take(&mut self.last_try_lost) })
    }

    fn poll_event(&mut self) -> Option<LinkEvent> {
        self.events.pop()
    }

    fn poll_timeout(&self) -> Option<Instant> {
        self.outstanding.as_ref()?.deadline
    }
}

impl core::fmt::Debug for Transmitter {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        let mut fields = f.debug_struct("Transmitter");
        fields.field("config", &self.config).field("outstanding", &self.outstanding());
        fields.finish_non_exhaustive()
    }
}
