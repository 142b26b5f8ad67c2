//! Publishing to NATS JetStream. The stream's acknowledgement counts as the centre's.

use std::time::Duration;

use async_nats::header::NATS_MESSAGE_ID;
use async_nats::{ConnectOptions, HeaderMap, ServerAddr, jetstream};
use fats_proto::role::rct::{Answer, Record};
use percent_encoding::percent_decode_str;
use tokio::task::JoinSet;

use super::CentreLink;
use crate::Error;

const PROBE_INTERVAL: Duration = Duration::from_secs(5);
/// Shorter than the receiver's own wait, so that a record is in one publish at a time.
const PUBLISH_TIMEOUT: Duration = Duration::from_secs(4);

pub(crate) fn servers(url: &str) -> Result<Vec<ServerAddr>, Error> {
    // The error does not quote the URL, which may hold a password.
    let servers = url.split(',').map(|server| server.trim().parse()).collect::<Result<_, _>>();
    servers.map_err(|_| {
        Error::invalid("expected NATS servers such as nats://HOST:4222, separated by commas")
    })
}

pub(super) async fn publish(
    link: CentreLink,
    servers: Vec<ServerAddr>,
    prefix: String,
    name: String,
) {
    let mut options = ConnectOptions::new().name(&name).retry_on_initial_connect();
    if let Some((user, password)) =
        servers.first().and_then(|first| first.username().zip(first.password()))
    {
        // A URL holds them percent-encoded, however they were typed.
        let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        options = options.user_and_password(decode(user), decode(password));
    }
    let mut stream = match options.connect(servers).await {
        Ok(client) => jetstream::new(client),
        Err(error) => return link.0.problem(format!("cannot use NATS: {error}")),
    };
    stream.set_timeout(PUBLISH_TIMEOUT);
    let (mut under_way, mut probes, mut is_failing) =
        (JoinSet::new(), tokio::time::interval(PROBE_INTERVAL), false);
    loop {
        let (stream, centre) = (stream.clone(), link.clone());
        tokio::select! {
            record = link.next() => {
                let (subject, mut headers) = (subject(&prefix, &record), HeaderMap::new());
                headers.insert(NATS_MESSAGE_ID, record.key(&name));
                headers.insert("Fats-Receiver", name.as_str());
                under_way.spawn(within_time(async move {
                    stream.publish_with_headers(subject, headers, centre.json(&record).into()).await?.await?;
                    centre.answer(record.id, Answer::Acknowledge);
                    Ok(())
                }));
            }
            // A server without a stream for our subjects is no centre.
            _ = probes.tick() => {
                let subject = format!("{prefix}.fire.0000");
                under_way.spawn(within_time(async move {
                    stream.stream_by_subject(subject).await?;
                    centre.alive();
                    Ok(())
                }));
            }
            Some(Ok(outcome)) = under_way.join_next() => {
                let was_failing = std::mem::replace(&mut is_failing, outcome.is_err());
                if let (Err(error), false) = (outcome, was_failing) {
                    link.0.problem(format!("NATS does not take records for {prefix}.>: {error}"));
                }
            }
        }
    }
}

async fn within_time(
    work: impl Future<Output = Result<(), async_nats::Error>>,
) -> Result<(), async_nats::Error> {
    tokio::time::timeout(PUBLISH_TIMEOUT, work).await?
}

/// An account may hold characters that mean something in a subject.
fn subject(prefix: &str, record: &Record) -> String {
    let account =
        record.account().map_or("0000".into(), |account| account.as_str().to_ascii_uppercase());
    format!(
        "{prefix}.{}.{}",
        record.class(),
        account.replace(|c: char| !c.is_ascii_alphanumeric(), "_")
    )
}
