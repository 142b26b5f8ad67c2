//! Reading recorded packets field by field, as a holder of the sites' keys can.

use std::collections::{HashMap, VecDeque};

use fats_proto::event::CodeTable;
use fats_proto::inspect::{Dc09View, Line, Ts50136View};
use fats_proto::link::ts50136::{Credentials, Enrolment};
use fats_proto::role::spt::Receiver;
use fats_proto::wire::dc09::Frame;
use fats_proto::wire::surgard;
use fats_proto::wire::ts50136::{
    Datagram, DeviceId, Dialect, Handle, HashKind, Message, Params, Sealing,
};
use fats_proto::{Account, Cipher, Key};

/// Two paths, each with an old key and a new one, and room for set-ups that were given up.
const SESSION_KEYS: usize = 12;

/// What has been learnt of one TS 50136-9 device.
#[derive(Debug, Clone, Default)]
struct Device {
    lasting: Vec<Key>,
    sessions: VecDeque<Key>,
    ids: Vec<DeviceId>,
    dialect: Dialect,
}

/// It learns each TS 50136-9 key from the exchange that carries it, so give it packets in order.
#[derive(Debug, Clone, Default)]
pub(crate) struct Dissector {
    dc09: HashMap<Account, Vec<Key>>,
    devices: Vec<Device>,
    handles: HashMap<Handle, usize>,
}

/// A packet in a few words, and field by field.
pub(super) struct Dissection {
    pub(super) summary: String,
    pub(super) lines: Vec<Line>,
    /// Whether it is only a poll or a plain answer.
    pub(super) is_routine: bool,
}

impl Dissector {
    pub(crate) fn learn(&mut self, link: &Receiver) {
        match link {
            Receiver::Dc09(link) => {
                self.dc09.entry(link.account).or_default().extend(link.key.clone())
            }
            Receiver::Ts50136(link, credentials) => {
                let (handle, key, ids) = match credentials {
                    Credentials::Secret(secret) => (secret.handle(), secret.key(), vec![]),
                    Credentials::Master(set) => {
                        (set.handle(), set.key(), vec![set.spt_id(), set.rct_id()])
                    }
                    _ => return,
                };
                let ids = [ids, vec![DeviceId::default()]].concat();
                self.handles.insert(handle, self.devices.len());
                self.devices.push(Device {
                    lasting: vec![key.clone()],
                    ids,
                    dialect: link.dialect,
                    ..Device::default()
                });
            }
            _ => {}
        }
    }

    pub(crate) fn learn_enrolment(&mut self, enrolment: &Enrolment) {
        let handles = [enrolment.handle()].into_iter().chain(enrolment.secret_handle());
        self.handles.extend(handles.map(|handle| (handle, self.devices.len())));
        let ids = [DeviceId::default(), enrolment.rct_id()]
            .into_iter()
            .chain(enrolment.spt_id())
            .collect();
        self.devices.push(Device {
            lasting: enrolment.keys().cloned().collect(),
            ids,
            ..Device::default()
        });
    }

    pub(super) fn dissect(&mut self, bytes: &[u8]) -> Dissection {
        let unread = |summary: String| Dissection { summary, lines: Vec::new(), is_routine: false };
        if let Some(&device) =
            Datagram::handle_of(bytes).ok().and_then(|handle| self.handles.get(&handle))
        {
            return self
                .datagram(device, bytes)
                .unwrap_or_else(|| unread("TS 50136-9, not authentic under any known key".into()));
        }
        if bytes.ends_with(&[surgard::END]) || bytes == [surgard::ACK] {
            let is_routine = bytes == surgard::HEARTBEAT || bytes == [surgard::ACK];
            return Dissection {
                is_routine,
                ..unread(format!("Sur-Gard {}", bytes[..bytes.len().min(200)].escape_ascii()))
            };
        }
        let frame = match Frame::parse(bytes) {
            Ok(frame) => frame,
            Err(error) => {
                return unread(format!(
                    "{error}: {}",
                    bytes[..bytes.len().min(120)].escape_ascii()
                ));
            }
        };
        let account = frame.account().and_then(|account| Account::from_bytes(account).ok());
        let ciphers = account
            .and_then(|account| self.dc09.get(&account))
            .into_iter()
            .flatten()
            .map(|key| Some(Cipher::new(key)));
        match [None]
            .into_iter()
            .chain(ciphers)
            .find_map(|cipher| Dc09View::new(&frame, cipher.as_ref(), &CodeTable::new()).ok())
        {
            Some(view) => {
                let summary = format!("{} {:04} {}", view.token, view.sequence, view.data);
                Dissection {
                    summary,
                    lines: view.explain(),
                    is_routine: view.sequence == 0 && view.data.is_empty() && view.token != "NAK",
                }
            }
            None => unread(format!("{}, which no known key opens", frame.header().token_name())),
        }
    }

    fn datagram(&mut self, index: usize, bytes: &[u8]) -> Option<Dissection> {
        let (device, mut clear) = (&mut self.devices[index], Vec::new());
        let ways: Vec<_> = HashKind::ALL
            .iter()
            .flat_map(|&hash| device.ids.iter().map(move |&id| (hash, id)))
            .collect();
        let (cipher, (hash, id)) =
            device.sessions.iter().chain(&device.lasting).map(Cipher::new).find_map(|cipher| {
                let mut opens = |(hash, id): &&(HashKind, DeviceId)| {
                    Datagram::open(
                        bytes,
                        &Sealing::new(Some(&cipher), *hash, &id.0, &device.dialect),
                        &mut clear,
                    )
                    .is_ok()
                };
                ways.iter().find(&mut opens).map(|&way| (cipher.clone(), way))
            })?;
        let datagram = Datagram::open(
            bytes,
            &Sealing::new(Some(&cipher), hash, &id.0, &device.dialect),
            &mut clear,
        )
        .ok()?;
        let command = datagram.command.and_then(|(id, body)| Message::parse(id, body).ok());
        for message in datagram.message().ok().into_iter().chain(command) {
            match message.params {
                Params::Handle(handle) => drop(self.handles.insert(handle, index)),
                Params::DeviceId { id, .. } if !device.ids.contains(&id) => {
                    device.ids.insert(0, id)
                }
                Params::Key { flags, key } if key.iter().any(|&byte| byte != 0) => {
                    let key = Key::from_bytes(key).ok().filter(|key| {
                        !device.sessions.contains(key) && !device.lasting.contains(key)
                    });
                    // Bit 1 marks a master key.
                    if flags & 2 != 0 {
                        device.lasting.extend(key)
                    } else {
                        key.into_iter().for_each(|key| device.sessions.push_front(key))
                    }
                    device.sessions.truncate(SESSION_KEYS);
                }
                _ => {}
            }
        }
        let view = Ts50136View::new(&datagram, &device.dialect, &CodeTable::new()).ok()?;
        let summary = format!(
            "{} {}/{} {}",
            view.name,
            view.tx,
            view.rx,
            view.data.as_deref().unwrap_or_default()
        );
        Some(Dissection {
            summary,
            lines: view.explain(),
            is_routine: view.name.starts_with("POLL") && view.command.is_none(),
        })
    }
}
