//! What an SPT does when the RCT asks: directly, or riding on a response.

use core::time::Duration;

use super::Transmitter;
use super::steps::Step;
use crate::link::ts50136::channel::{Freshness, Slot, Suite};
use crate::link::{Cause, Context, LinkEvent};
use crate::wire::ts50136::{Datagram, Kind, Outcome, Params, fixed};

impl Transmitter {
    pub(super) fn handle_request(
        &mut self,
        cx: &mut Context<'_>,
        slot: Slot,
        request: &Datagram<'_>,
        params: Params<'_>,
    ) -> Result<(), Cause> {
        let connection = self.connection.as_mut().filter(|c| c.handshake.is_none());
        let connection = connection.ok_or(Cause::Unexpected)?;
        let suite = connection.channel.suite(slot).clone();
        match connection.channel.freshness(request) {
            Freshness::Stale => return Err(Cause::Replayed),
            Freshness::Retry => {
                let response = connection.channel.response();
                connection.response =
                    response.map(|packet| connection.seal(&self.config, &suite, packet));
            }
            Freshness::New => {
                if slot == Slot::Current {
                    connection.channel.drop_previous();
                    connection.key_unproven = false;
                }
                self.events.push(LinkEvent::Heard);
                self.obey(cx, &suite, request, params);
            }
        }
        Ok(())
    }

    /// Carries out a fresh command, and answers under the suite that it came under.
    pub(super) fn obey(
        &mut self,
        cx: &mut Context<'_>,
        suite: &Suite,
        command: &Datagram<'_>,
        params: Params<'_>,
    ) {
        let Some(connection) = self.connection.as_mut().filter(|c| c.handshake.is_none()) else {
            return;
        };
        if command.is_response() {
            return;
        }
        connection.channel.note(command);
        let (outcome, echo) = match (Kind::of(command.id), params) {
            (Some(Kind::Poll), _) => (Outcome::Acknowledge, Params::None),
            (Some(Kind::SetTime), Params::Time(time)) => {
                self.events.push(LinkEvent::SetTime(time.to_utc()));
                (Outcome::Acknowledge, Params::None)
            }
            (Some(Kind::Transparent), Params::Data(data)) => {
                self.events.push(LinkEvent::Data(data.into()));
                (Outcome::Acknowledge, Params::None)
            }
            (Some(Kind::Supervision), Params::Supervision { seconds, .. }) => {
                self.events.push(LinkEvent::Connected(Duration::from_secs(seconds.max(1).into())));
                (Outcome::Acknowledge, params)
            }
            (Some(Kind::Key), Params::Key { flags: fixed::KEY_PUSH, key }) => {
                match connection.adopt_key(key, cx.now) {
                    Some(is_new) => {
                        if is_new {
                            // Our own request for a key is met, and its late answer must not undo this.
                            connection.flight.take_if(|flight| flight.step == Step::SessionKey);
                            self.events.push(LinkEvent::KeyChanged);
                        }
                        (Outcome::Acknowledge, params)
                    }
                    None => (Outcome::Negative, Params::None),
                }
            }
            _ => (Outcome::UnsupportedCommand, Params::None),
        };
        let result = self.config.dialect.results.code(outcome);
        let packet = connection.channel.respond(result, echo, cx.rng).clone();
        connection.response = Some(connection.seal(&self.config, suite, &packet));
    }
}
