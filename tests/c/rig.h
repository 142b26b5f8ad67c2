// An SPT and an RCT wired together on virtual time, with their stores in memory. Every buffer is
// first offered empty and then with exactly the size that was asked for.

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fats.h"

#define KEY "000102030405060708090a0b0c0d0e0f"
#define DEVICE_ID "505152535455565758595a5b5c5d5e5f"
#define MOST 64

#define EXPECT(status, call) expect(FATS_STATUS_##status, call, __FILE__, __LINE__)
#define OK(call) EXPECT(OK, call)
// Whether `call`, which fills `buffer`, gave something. The buffer keeps it until its next use.
#define POLL(buffer, call) (shrink(&buffer), grow(&buffer, call) && (OK(call), true))

typedef struct {
    uint64_t key;
    uint32_t fate;
    size_t len;
    uint8_t bytes[512];
} Stored;

static struct {
    FatsNow now;
    FatsSpt *spt;
    FatsRct *rct;
    FatsReceiver receiver;
    FatsSite site;
    FatsRctConfig rct_config;
    Stored slots[MOST], records[MOST], enrolment;
    char secret[FATS_ENROLMENT_MAX_LEN + 1];
    FatsBuffer buffer;
    bool random_fails, is_cut, replies_are_lost, rct_store_stalls, is_stream;
    int events[16], fires;
    char condition[40];
} rig;

static void expect(FatsStatus expected, FatsStatus found, const char *file, int line) {
    if (found != expected) {
        fprintf(stderr, "%s:%d: %s (%s)\n", file, line, fats_status_message(found), fats_last_error());
        exit(1);
    }
}

static void shrink(FatsBuffer *buffer) {
    free(buffer->data);
    *buffer = (FatsBuffer){0};
}

// Makes room, and returns whether there is something to fetch.
static bool grow(FatsBuffer *buffer, FatsStatus status) {
    if (status == FATS_STATUS_EMPTY) return false;
    EXPECT(BUFFER_TOO_SMALL, status);
    buffer->data = malloc(buffer->capacity = buffer->len);
    return true;
}

static bool holds(const FatsBuffer *buffer, const char *text) {
    return memmem(buffer->data, buffer->len, text, strlen(text)) != NULL;
}

static bool fill_random(void *context, uint8_t *bytes, size_t len) {
    while (len > 0) bytes[--len] = (uint8_t)rand();
    return !*(bool *)context;
}

static const FatsRandom RANDOM = {.fill = fill_random, .context = &rig.random_fails};

static Stored *find(Stored *store, uint64_t key) {
    for (int at = 0; at < MOST; at++) {
        if (store[at].len > 0 && store[at].key == key) return &store[at];
    }
    for (int at = 0; at < MOST; at++) {
        if (store[at].len == 0) return &store[at];
    }
    abort();
}

static void put(Stored *stored, uint64_t key, const FatsBuffer *buffer) {
    assert(buffer->len <= sizeof stored->bytes);
    stored->key = key;
    stored->len = buffer->len;
    if (buffer->len > 0) memcpy(stored->bytes, buffer->data, buffer->len);
}

static FatsSptConfig spt_config(void) {
    return (FatsSptConfig){.size = sizeof(FatsSptConfig), .category = "custom", .log_key = KEY,
                           .receivers = {&rig.receiver}, .queue_capacity = 4};
}

static void restart_spt(void) {
    FatsRecovery *recovery;
    FatsSptConfig config = spt_config();
    fats_spt_free(rig.spt);
    OK(fats_recovery_new(&recovery));
    for (Stored *slot = rig.slots; slot < rig.slots + MOST; slot++) {
        if (slot->len > 0) OK(fats_recovery_load(recovery, slot->key, slot->bytes, slot->len));
    }
    OK(fats_spt_new(rig.now, &config, recovery, RANDOM, &rig.spt));
    fats_recovery_free(recovery);
}

static void restart_rct(void) {
    uint64_t last_id = 0;
    fats_rct_free(rig.rct);
    OK(fats_rct_new(rig.now, &rig.rct_config, RANDOM, &rig.rct));
    rig.site.enrolment = rig.enrolment.len > 0 ? rig.enrolment.bytes : NULL;
    rig.site.enrolment_len = rig.enrolment.len;
    OK(fats_rct_insert_site(rig.rct, rig.now, &rig.site));
    for (Stored *record = rig.records; record->len > 0; last_id = record++->key) {
        OK(fats_rct_restore(rig.rct, rig.now, record->bytes, record->len, record->fate));
    }
    OK(fats_rct_start(rig.rct, rig.now, last_id));
}

static void tear_down(void) {
    fats_spt_free(rig.spt);
    fats_rct_free(rig.rct);
    shrink(&rig.buffer);
    memset(&rig, 0, sizeof rig);
}

static void set_up(const char *protocol, const char *mode) {
    tear_down();
    rig.now = (FatsNow){.instant = 1000, .utc = 1781524800000};
    rig.receiver = (FatsReceiver){.size = sizeof(FatsReceiver), .protocol = protocol, .key = KEY,
                                  .account = "1234", .device_id = DEVICE_ID, .secret = rig.secret};
    rig.site = (FatsSite){.size = sizeof(FatsSite), .account = "1234", .key = KEY};
    rig.rct_config = (FatsRctConfig){.size = sizeof(FatsRctConfig), .mode = mode, .has_centre = mode};
    if (strcmp(protocol, "dc09") != 0) {
        FatsBuffer enrolment = {rig.enrolment.bytes, sizeof rig.enrolment.bytes, 0};
        FatsBuffer secret = {(uint8_t *)rig.secret, FATS_ENROLMENT_MAX_LEN, 0};
        OK(fats_enrolment_issue("1234", KEY, RANDOM, &enrolment, &secret));
        rig.enrolment.len = enrolment.len;
    }
    restart_spt();
    restart_rct();
}

// A write without bytes fits the empty buffer, so it comes at the first try.
#define POLL_WRITE(status, call) \
    (shrink(&rig.buffer), \
     (status = call) == FATS_STATUS_OK || (grow(&rig.buffer, status) && (OK(call), true)))

static const FatsOrigin ORIGIN = {
    .address = {[10] = 0xFF, 0xFF, 192, 0, 2, 7}, .port = 4000, .interface_number = 3};

static void drain_spt(void) {
    FatsStatus status;
    FatsSptWrite write = {.size = sizeof write};
    while (POLL_WRITE(status, fats_spt_poll_store(rig.spt, &write, &rig.buffer))) {
        put(find(rig.slots, write.slot), write.slot, &rig.buffer);
        OK(fats_spt_handle_stored(rig.spt, rig.now, write.id));
    }
    FatsTransmit transmit = {.size = sizeof transmit};
    while (POLL(rig.buffer, fats_spt_poll_transmit(rig.spt, rig.now, &transmit, &rig.buffer))) {
        uint8_t *bytes = rig.buffer.data;
        if (rig.is_stream) {
            OK(fats_rct_handle_stream(rig.rct, rig.now, ORIGIN, bytes, 7));
            OK(fats_rct_handle_stream(rig.rct, rig.now, ORIGIN, bytes + 7, rig.buffer.len - 7));
            OK(fats_rct_handle_stream_end(rig.rct, rig.now, ORIGIN));
        } else if (!rig.is_cut) {
            OK(fats_rct_handle_datagram(rig.rct, rig.now, ORIGIN, bytes, rig.buffer.len));
        }
    }
    FatsSptEvent event = {.size = sizeof event};
    while (fats_spt_poll_event(rig.spt, &event) == FATS_STATUS_OK) {
        rig.events[event.kind]++;
        if (event.active) strcpy(rig.condition, event.name);
    }
}

static void drain_rct(void) {
    FatsStatus status;
    FatsRctWrite write = {.size = sizeof write};
    while (!rig.rct_store_stalls && POLL_WRITE(status, fats_rct_poll_store(rig.rct, &write, &rig.buffer))) {
        bool is_enrolment = write.change == FATS_CHANGE_ENROLMENT;
        Stored *stored = is_enrolment ? &rig.enrolment : find(rig.records, write.record_id);
        assert(!is_enrolment || strcmp(write.account, "1234") == 0);
        if (write.change != FATS_CHANGE_SETTLED) put(stored, write.record_id, &rig.buffer);
        stored->fate = write.fate;
        OK(fats_rct_handle_stored(rig.rct, rig.now, write.id));
    }
    FatsOrigin to;
    while (POLL(rig.buffer, fats_rct_poll_transmit(rig.rct, &to, &rig.buffer))) {
        assert(to.port == 4000 && to.interface_number == 3 && !memcmp(to.address, ORIGIN.address, 16));
        size_t len = rig.replies_are_lost ? 0 : rig.buffer.len;
        OK(fats_spt_handle_input(rig.spt, rig.now, (FatsRoute){0}, rig.buffer.data, len));
    }
    while (POLL(rig.buffer, fats_rct_poll_event(rig.rct, &rig.buffer))) {
        rig.fires += holds(&rig.buffer, "\"code\":\"FA\"");
    }
}

static void run_for(int seconds) {
    for (int tenth = 0; tenth < 10 * seconds; tenth++) {
        uint64_t deadline;
        drain_spt();
        drain_rct();
        rig.now.instant += 100;
        rig.now.utc += 100;
        OK(fats_spt_poll_timeout(rig.spt, &deadline));
        if (deadline <= rig.now.instant) OK(fats_spt_handle_timeout(rig.spt, rig.now));
        if (fats_rct_poll_timeout(rig.rct, &deadline) == FATS_STATUS_OK && deadline <= rig.now.instant) {
            OK(fats_rct_handle_timeout(rig.rct, rig.now));
        }
    }
}

static FatsStatus report(const char *data) {
    uint32_t serial;
    return fats_spt_report(rig.spt, rig.now, FATS_FORMAT_DC03, (const uint8_t *)data, strlen(data), &serial);
}
