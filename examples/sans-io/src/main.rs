//! Both ends of a DC-09 link, driven by hand: no socket, no clock and no thread. The first ACK is
//! lost, so the alarm comes again and is recognised.
//!
//! Run it with `cargo run -p fats-sans-io`.

use std::error::Error;

use fats_proto::event::{CodeTable, Payload};
use fats_proto::link::{
    Arrival, Context, LinkEvent, Origin, Outbound, Path, ReceiveLink, TransmitLink, dc09,
};
use fats_proto::rand_core::SeedableRng;
use fats_proto::wire::dc09::Frame;
use fats_proto::{Instant, Key, KeySize, Now, Utc};
use rand_chacha::ChaCha20Rng;

fn main() -> Result<(), Box<dyn Error>> {
    // A product seeds this from its hardware. A fixed seed gives the same bytes in every run.
    let mut rng = ChaCha20Rng::seed_from_u64(1);
    let mut now = Now::new(Instant::ZERO, Utc::from_unix_millis(1_800_000_000_000));

    let (account, key) = ("1234".parse()?, Key::random(KeySize::Aes128, &mut rng));
    let config = dc09::TransmitterConfig::new(account).with_key(key.clone());
    let mut transmitter = dc09::Transmitter::new(config)?;
    let mut receiver = dc09::Receiver::new(Default::default());
    receiver.insert(account, dc09::AccountConfig::new(Some(key)));
    let origin = Origin::new(0, Path::Primary, "192.0.2.1:4000".parse()?);

    transmitter.send(&Outbound::new(0, Payload::dc03("Nri1/FA007")?))?;
    for is_ack_lost in [true, false] {
        let mut cx = Context::new(now, &mut rng);
        transmitter.handle_timeout(&mut cx);
        let frame = transmitter.poll_transmit(&mut cx).ok_or("nothing to send")?.bytes;
        println!("SPT sends {}", frame.escape_ascii());

        let mut reply = Vec::new();
        match receiver.receive(&mut cx, origin, Frame::parse(&frame)?, &mut reply)? {
            Arrival::Message(message, ticket) => {
                for event in message.payload().events(&CodeTable::new()) {
                    println!(
                        "RCT stores {} in zone {}",
                        event.class,
                        event.zone.unwrap_or_default()
                    );
                }
                // There is no ACK until the caller has the message safe, and says so.
                receiver.acknowledge(&mut cx, &ticket, &mut reply);
            }
            Arrival::Repeat(_) => println!("RCT knows it for a repeat"),
            other => return Err(format!("unexpected: {other:?}").into()),
        }

        if is_ack_lost {
            println!("The ACK is lost");
            now = now.advanced_to(transmitter.poll_timeout().ok_or("no retry is due")?);
        } else {
            transmitter.handle_input(&mut cx, &reply);
        }
    }
    while let Some(event) = transmitter.poll_event() {
        if let LinkEvent::Acknowledged(_) = event {
            println!("SPT has its ACK after {:?}", now.instant - Instant::ZERO);
        }
    }
    Ok(())
}
