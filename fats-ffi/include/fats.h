// The sans-IO fire alarm transmitter (SPT), receiver (RCT) and decoders of fats.
// Generated from fats-ffi/src by `FATS_BLESS=1 cargo test -p fats-ffi`.
//
// - A pointer is valid or null. Null is an error unless it is said to be allowed, or its length is 0.
// - Nothing is kept of a pointer after the call, except a FatsRandom's. Text ends with a zero byte.
// - A handle is used by one thread at a time.
// - A struct that begins with `size` can grow. Set that to its sizeof, for input and for output, and
//   start from zeros, which are the defaults. Other structs never change.
// - Enums can grow. Skip an event of an unknown kind, and take any negative status as an error.
// - Settings that are text are spelled as in the configuration files of `fats`.

#ifndef FATS_H
#define FATS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Define FATS_NO_STD for a library that was built without its `std` feature. Such a library calls
// aligned_alloc, free and, in place of returning FATS_STATUS_PANIC, abort.
#ifndef FATS_NO_STD
#define FATS_STD
#endif

#if defined(FATS_STD)
// The room that an enrolment or a secret needs.
#define FATS_ENROLMENT_MAX_LEN 256
#endif

// The most bytes in a slot.
#define FATS_SPT_WRITE_MAX_LEN 2048

// How a call ended. Errors are negative.
enum FatsStatus
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : int32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // It was done.
  FATS_STATUS_OK = 0,
  // A `poll` function has nothing to give.
  FATS_STATUS_EMPTY = 1,
  // A pointer is null.
  FATS_STATUS_NULL = -1,
  // A buffer is too small, and its `len` says what is needed. Nothing is lost: call again.
  FATS_STATUS_BUFFER_TOO_SMALL = -2,
  // An argument is malformed or out of range.
  FATS_STATUS_ARGUMENT = -3,
  // The settings cannot work, or cannot meet the category.
  FATS_STATUS_CONFIG = -4,
  // The queue has no room for the message. Report it again later.
  FATS_STATUS_QUEUE_FULL = -5,
  // The SPT cannot send such a message, or is not in service.
  FATS_STATUS_REFUSED = -6,
  // Stored bytes are damaged, or come from a newer version.
  FATS_STATUS_STORED = -7,
  // The input is not a valid frame or datagram.
  FATS_STATUS_DECODE = -8,
  // The random source failed, or the library has a bug. The handle can only be freed.
  FATS_STATUS_PANIC = -9,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum FatsStatus FatsStatus;
#else
typedef int32_t FatsStatus;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

#if defined(FATS_STD)
// What a FatsRctWrite asks for, and which of its fields are set.
enum FatsChange
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
#if defined(FATS_STD)
  // Append the bytes as the record `record_id`, made at `time`, with this `fate`.
  FATS_CHANGE_RECORD = 0,
#endif
#if defined(FATS_STD)
  // The record `record_id` met this `fate` at `time`. There are no bytes.
  FATS_CHANGE_SETTLED = 1,
#endif
#if defined(FATS_STD)
  // Store the bytes over the enrolment of `account`. They hold keys.
  FATS_CHANGE_ENROLMENT = 2,
#endif
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum FatsChange FatsChange;
#else
typedef uint32_t FatsChange;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus
#endif

#if defined(FATS_STD)
// What has become of a record at the centre.
enum FatsFate
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
#if defined(FATS_STD)
  // The centre has not confirmed it yet.
  FATS_FATE_WAITING = 0,
#endif
#if defined(FATS_STD)
  // The centre confirmed it, or it was never meant for the centre.
  FATS_FATE_DONE = 1,
#endif
#if defined(FATS_STD)
  // The centre declined it, and the site was not acknowledged.
  FATS_FATE_DECLINED = 2,
#endif
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum FatsFate FatsFate;
#else
typedef uint32_t FatsFate;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus
#endif

// What a FatsSptEvent says, and which of its fields are set.
enum FatsSptEventKind
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // The message `serial` can no longer be lost.
  FATS_SPT_EVENT_KIND_ACCEPTED = 0,
  // Acknowledge the message `serial` to the panel now.
  FATS_SPT_EVENT_KIND_ACKNOWLEDGE_PANEL = 1,
  // The message `serial` was acknowledged on `route`, after `time`.
  FATS_SPT_EVENT_KIND_DELIVERED = 2,
  // The message `serial` has taken longer than the category allows. It stays in the queue.
  FATS_SPT_EVENT_KIND_OVERDUE = 3,
  // The condition `name`, such as "primary-path", became `active` or ended.
  FATS_SPT_EVENT_KIND_CONDITION = 4,
  // The lamps or the fault output changed: see `fats_spt_indications`.
  FATS_SPT_EVENT_KIND_INDICATIONS = 5,
  // `route.receiver` has commissioned the SPT, and the master set is stored.
  FATS_SPT_EVENT_KIND_COMMISSIONED = 6,
  // Feed the hardware watchdog.
  FATS_SPT_EVENT_KIND_WATCHDOG = 7,
  // The receiver on `route` says, in an authentic message, that UTC is `time`.
  FATS_SPT_EVENT_KIND_SET_TIME = 8,
  // The link on `route` gave up on a request. The SPT tries again by itself.
  FATS_SPT_EVENT_KIND_FAILED = 9,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum FatsSptEventKind FatsSptEventKind;
#else
typedef uint32_t FatsSptEventKind;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

#if defined(FATS_STD)
// The centre's answer to a record.
enum FatsAnswer
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
#if defined(FATS_STD)
  // It has the record safe.
  FATS_ANSWER_ACKNOWLEDGE = 0,
#endif
#if defined(FATS_STD)
  // It does not take it. The site gets a DUH or a negative result.
  FATS_ANSWER_REFUSE = 1,
#endif
#if defined(FATS_STD)
  // It does not take it. The site hears nothing.
  FATS_ANSWER_IGNORE = 2,
#endif
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum FatsAnswer FatsAnswer;
#else
typedef uint32_t FatsAnswer;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus
#endif

// The format of a message's data.
enum FatsFormat
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // SIA DC-03, such as "Nri1/FA001".
  FATS_FORMAT_DC03 = 0,
  // Contact ID, such as "1110 01 001".
  FATS_FORMAT_DC05 = 1,
  // Any bytes. Only TS 50136-9 carries them.
  FATS_FORMAT_RAW = 2,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum FatsFormat FatsFormat;
#else
typedef uint32_t FatsFormat;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

// One of a site's ways to its receivers.
enum FatsPath
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : uint32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  // The one that is used while it works.
  FATS_PATH_PRIMARY = 0,
  // The other.
  FATS_PATH_BACKUP = 1,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum FatsPath FatsPath;
#else
typedef uint32_t FatsPath;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

#if defined(FATS_STD)
// A receiver. To start one: `new`, `insert_site` for each site, `restore` for the stored records, and
// `start`. After a `handle` call, drain the `poll` functions, and then wait for input or for
// `poll_timeout`.
typedef struct FatsRct FatsRct;
#endif

// What an SPT finds in its storage when it starts.
typedef struct FatsRecovery FatsRecovery;

// A transmitter. After `report` or a `handle` call, drain `poll_store`, `poll_transmit` and
// `poll_event`, and then wait for input or for `poll_timeout`.
typedef struct FatsSpt FatsSpt;

// Text that ends with a zero byte, or null.
typedef const char *FatsText;

// Memory of the caller's that a call fills. No zero byte is added, not even to text.
typedef struct FatsBuffer {
  // The memory. It may be null if `capacity` is 0.
  uint8_t *data;
  // Its size.
  size_t capacity;
  // Set by the call: how many bytes it wrote, or how many it needs.
  size_t len;
} FatsBuffer;

// A reading of both clocks, in milliseconds.
typedef struct FatsNow {
  // The monotonic clock, which drives every timer. It may start anywhere, and must not wrap.
  uint64_t instant;
  // The wall clock, since 1970. It may jump.
  int64_t utc;
} FatsNow;

#if defined(FATS_STD)
// A receiver's settings. Times are in milliseconds.
typedef struct FatsRctConfig {
  // The size of this struct.
  size_t size;
  // Whether records go on to a centre. Without one they are only stored.
  bool has_centre;
  // Whether plain DC-09 frames are accepted from accounts that were never inserted.
  bool any_account;
  // Whether every DC-09 frame that departs from the standard is refused.
  bool strict;
  // The centre link has failed after this long without a sign of life; 55 s by default.
  uint32_t centre_timeout;
  // How long a single path's fault is held back from the centre; not at all by default.
  uint32_t hold_single_path;
  // When a site is acknowledged: "store-and-forward", the default, or "pass-through".
  FatsText mode;
} FatsRctConfig;
#endif

// A source of random bytes that are good enough for keys. It must outlast the handle that uses it.
typedef struct FatsRandom {
  // Fills `len` bytes, and returns whether it could. It must not call this library.
  bool (*fill)(void *context, uint8_t *bytes, size_t len);
  // Passed to `fill`. It may be null.
  void *context;
} FatsRandom;

#if defined(FATS_STD)
// One site of a receiver.
typedef struct FatsSite {
  // The size of this struct.
  size_t size;
  // DC-09: the account. Required without an enrolment.
  FatsText account;
  // DC-09: the key in hex. With one, plain frames are refused.
  FatsText key;
  // DC-09: whether header and payload must be bound with `[A]`.
  bool bind;
  // Whether it has a backup path.
  bool has_backup;
  // With a category, its paths are supervised from when it is first heard.
  FatsText category;
  // TS 50136-9: the enrolment, as it was issued or last stored.
  const uint8_t *enrolment;
  // Its length.
  size_t enrolment_len;
} FatsSite;
#endif

#if defined(FATS_STD)
// Where some input came from, and where its reply goes.
typedef struct FatsOrigin {
  // The FatsPath that the interface serves.
  uint32_t path;
  // The sender's IPv6 address, or its IPv4 address mapped to one.
  uint8_t address[16];
  // The sender's port.
  uint16_t port;
  // The caller's number for the socket or listener.
  uint8_t interface_number;
} FatsOrigin;
#endif

#if defined(FATS_STD)
// A change to a receiver's store.
typedef struct FatsRctWrite {
  // The size of this struct.
  size_t size;
  // What to do.
  FatsChange change;
  // A record's fate.
  FatsFate fate;
  // The site that a record or an enrolment concerns, if any.
  char account[40];
  // A record's ID.
  uint64_t record_id;
  // UTC in milliseconds.
  int64_t time;
  // What to pass to `fats_rct_handle_stored`.
  uint64_t id;
} FatsRctWrite;
#endif

// How an SPT speaks to one receiver, on every path.
typedef struct FatsReceiver {
  // The size of this struct.
  size_t size;
  // "dc09" or "ts50136-9". Required.
  FatsText protocol;
  // The site's account. Required.
  FatsText account;
  // DC-09: the key in hex. Without one, frames are plain.
  FatsText key;
  // DC-09: the digits after `R`.
  FatsText receiver;
  // DC-09: the digits after `L`.
  FatsText line;
  // DC-09: whether header and payload are bound with `[A]`.
  bool bind;
  // TS 50136-9: this device's ID in hex. Required.
  FatsText device_id;
  // TS 50136-9: the one-time secret. Required, also once the master set is stored.
  FatsText secret;
  // TS 50136-9: the session cipher to ask for.
  FatsText cipher;
  // TS 50136-9: the hash to ask for.
  FatsText hash;
} FatsReceiver;

// An SPT's settings. Times are in milliseconds.
typedef struct FatsSptConfig {
  // The size of this struct.
  size_t size;
  // What it must achieve, such as "dp4". "custom" allows one path and one receiver. Required.
  FatsText category;
  // The preferred receiver, and then another or null.
  const struct FatsReceiver *receivers[2];
  // The key of the log's chain, in hex. Keep it out of the storage that holds the log. Required.
  FatsText log_key;
  // Whether there is a backup path.
  bool has_backup;
  // How many messages can wait; 256 by default.
  uint16_t queue_capacity;
  // How many log entries are kept; 1,000 by default.
  uint16_t log_capacity;
  // The polling interval on the primary path. The default follows from the category.
  uint32_t primary_poll;
  // The same on the backup while the primary works.
  uint32_t backup_poll;
  // How long a reply is awaited. The default follows from the category.
  uint32_t reply_timeout;
  // The panel link has failed after this long without a sign of life. Unsupervised by default.
  uint32_t panel_timeout;
  // How often the watchdog event comes. Never by default.
  uint32_t watchdog;
  // "primary-backup", the default, or "parallel".
  FatsText routing;
  // When the panel is acknowledged: "store-and-forward", the default, or "pass-through".
  FatsText panel_ack;
  // The format of the SPT's own messages: "dc03", the default, or "dc05".
  FatsText format;
} FatsSptConfig;

// One path to one receiver.
typedef struct FatsRoute {
  // A FatsPath.
  uint32_t path;
  // The receiver's place in the settings.
  uint32_t receiver;
} FatsRoute;

// A change to one slot of an SPT's storage.
typedef struct FatsSptWrite {
  // The size of this struct.
  size_t size;
  // The slot.
  uint16_t slot;
  // What to pass to `fats_spt_handle_stored`.
  uint64_t id;
} FatsSptWrite;

// Where an SPT's bytes go.
typedef struct FatsTransmit {
  // The size of this struct.
  size_t size;
  // The last try went unanswered. A connection may be dead without knowing it, so open a new one.
  bool reconnect;
  // The route.
  struct FatsRoute route;
} FatsTransmit;

// Something that an SPT has to tell its caller.
typedef struct FatsSptEvent {
  // The size of this struct.
  size_t size;
  // What it says.
  FatsSptEventKind kind;
  // A message's serial.
  uint32_t serial;
  // A route.
  struct FatsRoute route;
  // Whether a condition began.
  bool active;
  // A condition's name.
  char name[40];
  // A time in milliseconds.
  int64_t time;
} FatsSptEvent;

// What an SPT shows at one moment.
typedef struct FatsIndications {
  // The size of this struct.
  size_t size;
  // Whether the red lamp is lit.
  bool fire;
  // Whether the yellow lamp is lit.
  bool fault;
  // Whether the green lamp is lit.
  bool power;
  // Whether the fault output to the panel is open.
  bool fault_output_open;
  // How many messages wait for their acknowledgement.
  uint32_t queue_len;
} FatsIndications;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

#if defined(FATS_STD)
// Decodes one DC-09 frame to a JSON object. `key` is in hex, and may be null.
FatsStatus fats_decode_dc09(const uint8_t *frame,
                            size_t len,
                            FatsText key,
                            struct FatsBuffer *json);
#endif

#if defined(FATS_STD)
// Decodes one TS 50136-9 datagram to a JSON object. `key` is the key in use and `device_id` the
// sender's, both in hex. `key` is null for no cipher, and `hash` is null for "sha256".
FatsStatus fats_decode_ts50136(const uint8_t *datagram,
                               size_t len,
                               FatsText key,
                               FatsText device_id,
                               FatsText hash,
                               struct FatsBuffer *json);
#endif

#if defined(FATS_STD)
// Decodes a receiver's record to a JSON object.
FatsStatus fats_decode_record(const uint8_t *bytes, size_t len, struct FatsBuffer *json);
#endif

#if defined(FATS_STD)
// Makes a receiver without sites. On an error, `*rct` is null.
FatsStatus fats_rct_new(struct FatsNow now,
                        const struct FatsRctConfig *config,
                        struct FatsRandom random,
                        struct FatsRct **rct);
#endif

#if defined(FATS_STD)
// Frees a receiver. Null is allowed.
void fats_rct_free(struct FatsRct *rct);
#endif

#if defined(FATS_STD)
// Adds a site, or changes one and keeps its state.
FatsStatus fats_rct_insert_site(struct FatsRct *rct,
                                struct FatsNow now,
                                const struct FatsSite *site);
#endif

#if defined(FATS_STD)
// Removes a site, which must be there. Its messages still go to the centre.
FatsStatus fats_rct_remove_site(struct FatsRct *rct, struct FatsNow now, FatsText account);
#endif

#if defined(FATS_STD)
// Takes up a stored record and its FatsFate after a restart. Give it, oldest first, at least: every
// record that is waiting, the messages of the last day, and each site's latest supervision record.
FatsStatus fats_rct_restore(struct FatsRct *rct,
                            struct FatsNow now,
                            const uint8_t *record,
                            size_t len,
                            uint32_t fate);
#endif

#if defined(FATS_STD)
// Logs the start, once all is restored. `last_id` is the greatest record ID ever stored, or 0.
FatsStatus fats_rct_start(struct FatsRct *rct, struct FatsNow now, uint64_t last_id);
#endif

#if defined(FATS_STD)
// Takes one datagram, in either protocol.
FatsStatus fats_rct_handle_datagram(struct FatsRct *rct,
                                    struct FatsNow now,
                                    struct FatsOrigin origin,
                                    const uint8_t *bytes,
                                    size_t len);
#endif

#if defined(FATS_STD)
// Takes the next bytes of the DC-09 stream that `origin` names.
FatsStatus fats_rct_handle_stream(struct FatsRct *rct,
                                  struct FatsNow now,
                                  struct FatsOrigin origin,
                                  const uint8_t *bytes,
                                  size_t len);
#endif

#if defined(FATS_STD)
// Takes the end of a stream. Call it for every stream, or some memory stays in use.
FatsStatus fats_rct_handle_stream_end(struct FatsRct *rct,
                                      struct FatsNow now,
                                      struct FatsOrigin origin);
#endif

#if defined(FATS_STD)
// Runs the timers that are due.
FatsStatus fats_rct_handle_timeout(struct FatsRct *rct, struct FatsNow now);
#endif

#if defined(FATS_STD)
// Confirms that the write with this ID, and every one before it, is durable.
FatsStatus fats_rct_handle_stored(struct FatsRct *rct, struct FatsNow now, uint64_t id);
#endif

#if defined(FATS_STD)
// Takes the news that the store cannot write. Keep retrying: the next confirmed write ends the fault.
FatsStatus fats_rct_handle_store_failed(struct FatsRct *rct,
                                        struct FatsNow now,
                                        FatsText reason);
#endif

#if defined(FATS_STD)
// Takes a sign of life from the centre.
FatsStatus fats_rct_handle_centre_alive(struct FatsRct *rct, struct FatsNow now);
#endif

#if defined(FATS_STD)
// Takes the news that the connection to the centre was lost. What was under way is offered again.
FatsStatus fats_rct_handle_centre_lost(struct FatsRct *rct);
#endif

#if defined(FATS_STD)
// Takes the centre's FatsAnswer to the record with this ID.
FatsStatus fats_rct_handle_answer(struct FatsRct *rct,
                                  struct FatsNow now,
                                  uint64_t record_id,
                                  uint32_t answer);
#endif

#if defined(FATS_STD)
// Draws a TS 50136-9 site's enrolment, which the receiver stores and inserts, and its one-time
// secret, which is text for the site. `rct_id` is the receiver's device ID in hex. Each buffer needs
// FATS_ENROLMENT_MAX_LEN bytes, and holds a key afterwards.
FatsStatus fats_enrolment_issue(FatsText account,
                                FatsText rct_id,
                                struct FatsRandom random,
                                struct FatsBuffer *enrolment,
                                struct FatsBuffer *secret);
#endif

#if defined(FATS_STD)
// Gives the next change to the store. Apply changes in order, retrying those that fail, and confirm
// them. Many may share one commit.
FatsStatus fats_rct_poll_store(struct FatsRct *rct,
                               struct FatsRctWrite *write,
                               struct FatsBuffer *bytes);
#endif

#if defined(FATS_STD)
// Gives the next bytes to send, and where to.
FatsStatus fats_rct_poll_transmit(struct FatsRct *rct,
                                  struct FatsOrigin *origin,
                                  struct FatsBuffer *bytes);
#endif

#if defined(FATS_STD)
// Gives the next record for the centre, fire first, for `fats_decode_record`. Ask only when the centre
// can take one. Without an answer it comes again after 5 s, under the same ID.
FatsStatus fats_rct_poll_forward(struct FatsRct *rct,
                                 struct FatsNow now,
                                 uint64_t *record_id,
                                 struct FatsBuffer *record);
#endif

#if defined(FATS_STD)
// Gives the next event as a JSON object: a record that is now durable, as `fats receive --json` prints
// it, or an "error" about input that was not acknowledged.
FatsStatus fats_rct_poll_event(struct FatsRct *rct,
                               struct FatsBuffer *json);
#endif

#if defined(FATS_STD)
// Gives the instant at which to call `fats_rct_handle_timeout`, or FATS_STATUS_EMPTY if no timer runs.
FatsStatus fats_rct_poll_timeout(struct FatsRct *rct,
                                 uint64_t *instant);
#endif

// Starts a transmitter. The recovery is used up unless an argument is refused; free it in any case.
// On an error, `*spt` is null.
FatsStatus fats_spt_new(struct FatsNow now,
                        const struct FatsSptConfig *config,
                        struct FatsRecovery *recovery,
                        struct FatsRandom random,
                        struct FatsSpt **spt);

// Frees a transmitter. Null is allowed.
void fats_spt_free(struct FatsSpt *spt);

// Takes a message from the panel in a FatsFormat, and gives its serial. The message is safe from its
// ACCEPTED event on.
FatsStatus fats_spt_report(struct FatsSpt *spt,
                           struct FatsNow now,
                           uint32_t format,
                           const uint8_t *data,
                           size_t len,
                           uint32_t *serial);

// Takes a datagram, or the next bytes of a stream, from one route.
FatsStatus fats_spt_handle_input(struct FatsSpt *spt,
                                 struct FatsNow now,
                                 struct FatsRoute route,
                                 const uint8_t *bytes,
                                 size_t len);

// Runs the timers that are due.
FatsStatus fats_spt_handle_timeout(struct FatsSpt *spt, struct FatsNow now);

// Confirms that the write with this ID, and every one before it, is durable.
FatsStatus fats_spt_handle_stored(struct FatsSpt *spt, struct FatsNow now, uint64_t id);

// Takes the state of the SPT's own mains and standby power.
FatsStatus fats_spt_handle_power(struct FatsSpt *spt,
                                 struct FatsNow now,
                                 bool mains_ok,
                                 bool battery_ok);

// Takes a sign of life from the panel. A report is one too.
FatsStatus fats_spt_handle_panel_alive(struct FatsSpt *spt, struct FatsNow now);

// Takes the news that the panel link is broken.
FatsStatus fats_spt_handle_panel_lost(struct FatsSpt *spt, struct FatsNow now);

// Takes the news that the panel was reset, which clears the conditions that it had raised.
FatsStatus fats_spt_handle_panel_reset(struct FatsSpt *spt, struct FatsNow now);

// Takes the state of the network interface of a FatsPath.
FatsStatus fats_spt_handle_interface(struct FatsSpt *spt,
                                     struct FatsNow now,
                                     uint32_t path,
                                     bool is_up);

// Takes a fault that the caller has found in the equipment, or its end.
FatsStatus fats_spt_handle_equipment_fault(struct FatsSpt *spt, struct FatsNow now, bool is_faulty);

// Makes a recovery of empty storage.
FatsStatus fats_recovery_new(struct FatsRecovery **recovery);

// Takes one slot. Load every slot that is not empty, once, in any order. A damaged record is skipped,
// and the SPT reports it. FATS_STATUS_STORED means that a newer version wrote it: do not start then.
FatsStatus fats_recovery_load(struct FatsRecovery *recovery,
                              uint16_t slot,
                              const uint8_t *bytes,
                              size_t len);

// Frees a recovery. Null is allowed.
void fats_recovery_free(struct FatsRecovery *recovery);

// Gives the next change to storage: the slot's new content, or no bytes to empty it. They may hold
// a key. Apply changes in order, retrying one that fails, and confirm them. A power cut may spoil
// the slot that is being written, but no other.
FatsStatus fats_spt_poll_store(struct FatsSpt *spt,
                               struct FatsSptWrite *write,
                               struct FatsBuffer *bytes);

// Gives the next frame or datagram to send.
FatsStatus fats_spt_poll_transmit(struct FatsSpt *spt,
                                  struct FatsNow now,
                                  struct FatsTransmit *transmit,
                                  struct FatsBuffer *bytes);

// Gives the next event. If they are not collected, the oldest are dropped in the end.
FatsStatus fats_spt_poll_event(struct FatsSpt *spt, struct FatsSptEvent *event);

// Gives the instant at which to call `fats_spt_handle_timeout`. There always is one.
FatsStatus fats_spt_poll_timeout(struct FatsSpt *spt, uint64_t *instant);

// Gives the lamps at this moment. Ask every 100 ms, and they flash at the required rates.
FatsStatus fats_spt_indications(struct FatsSpt *spt,
                                struct FatsNow now,
                                struct FatsIndications *indications);

// What a FatsStatus means. The text is never null, and lasts for ever.
const char *fats_status_message(int32_t status);

#if defined(FATS_STD)
// What was wrong in this thread's last call that failed. The text is never null, holds no key, and
// lasts until the next call that fails.
const char *fats_last_error(void);
#endif

// The library's version, such as "0.1.0".
const char *fats_version(void);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* FATS_H */
