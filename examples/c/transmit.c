// A transmitter in C. It sends one alarm over UDP, and exits with 0 once its queue is empty.
//
//     transmit FOLDER HOST PORT ACCOUNT dc09 KEY_HEX 'Nri1/FA001'
//     transmit FOLDER HOST PORT ACCOUNT ts50136-9 SECRET 'Nri1/FA001'
//
// FOLDER holds its storage, a file for each slot. What is not delivered is sent by the next run.

#define _DEFAULT_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <time.h>
#include <unistd.h>

#include "fats.h"

// A product gets both from its factory, and no two units share them.
#define DEVICE_ID "00112233445566778899aabbccddeeff"
#define LOG_KEY "000102030405060708090a0b0c0d0e0f"

// Returns whether there was something to give.
static bool check(FatsStatus status) {
    if (status < 0) {
        fprintf(stderr, "%s (%s)\n", fats_status_message(status), fats_last_error());
        exit(2);
    }
    return status == FATS_STATUS_OK;
}

static void require(bool holds, const char *what) {
    if (!holds) {
        perror(what);
        exit(2);
    }
}

static int64_t millis(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return (int64_t)time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

static FatsNow now(void) {
    return (FatsNow){.instant = (uint64_t)millis(CLOCK_MONOTONIC), .utc = millis(CLOCK_REALTIME)};
}

static bool fill_random(void *context, uint8_t *bytes, size_t len) {
    (void)context;
    return getrandom(bytes, len, 0) == (ssize_t)len;
}

static int connect_udp(const char *host, const char *port) {
    struct addrinfo hints = {.ai_socktype = SOCK_DGRAM}, *found;
    int error = getaddrinfo(host, port, &hints, &found);
    if (error != 0) {
        fprintf(stderr, "%s: %s\n", host, gai_strerror(error));
        exit(2);
    }
    int udp = socket(found->ai_family, SOCK_DGRAM, 0);
    require(udp >= 0 && connect(udp, found->ai_addr, found->ai_addrlen) == 0, host);
    freeaddrinfo(found);
    return udp;
}

static FatsRecovery *recover(DIR *folder) {
    FatsRecovery *recovery;
    check(fats_recovery_new(&recovery));
    for (struct dirent *entry; (entry = readdir(folder)) != NULL;) {
        unsigned short slot;
        if (sscanf(entry->d_name, "slot-%hx", &slot) == 1) {
            uint8_t bytes[FATS_SPT_WRITE_MAX_LEN];
            int file = openat(dirfd(folder), entry->d_name, O_RDONLY);
            ssize_t len = read(file, bytes, sizeof bytes);
            require(len >= 0 && close(file) == 0, entry->d_name);
            check(fats_recovery_load(recovery, slot, bytes, (size_t)len));
        }
    }
    return recovery;
}

static void store(DIR *folder, uint16_t slot, const FatsBuffer *bytes) {
    char name[16];
    snprintf(name, sizeof name, "slot-%04x", slot);
    if (bytes->len == 0) {
        require(unlinkat(dirfd(folder), name, 0) == 0 || errno == ENOENT, name);
    } else {
        int file = openat(dirfd(folder), name, O_WRONLY | O_CREAT | O_TRUNC, 0600);
        require(write(file, bytes->data, bytes->len) == (ssize_t)bytes->len, name);
        require(fsync(file) == 0 && close(file) == 0, name);
    }
    require(fsync(dirfd(folder)) == 0, name);
}

// Returns false once a message has taken too long.
static bool drain(FatsSpt *spt, DIR *folder, int udp) {
    uint8_t memory[4200];
    FatsBuffer bytes = {.data = memory, .capacity = sizeof memory};
    FatsSptWrite change = {.size = sizeof change};
    while (check(fats_spt_poll_store(spt, &change, &bytes))) {
        store(folder, change.slot, &bytes);
        check(fats_spt_handle_stored(spt, now(), change.id));
    }
    FatsTransmit transmit = {.size = sizeof transmit};
    while (check(fats_spt_poll_transmit(spt, now(), &transmit, &bytes))) {
        // A send that fails is a lost datagram, which the SPT repeats.
        send(udp, bytes.data, bytes.len, 0);
    }
    bool is_in_time = true;
    FatsSptEvent event = {.size = sizeof event};
    while (check(fats_spt_poll_event(spt, &event))) {
        if (event.kind == FATS_SPT_EVENT_KIND_COMMISSIONED) {
            puts("commissioned");
        } else if (event.kind == FATS_SPT_EVENT_KIND_DELIVERED) {
            printf("message %u is acknowledged\n", (unsigned)event.serial);
        } else if (event.kind == FATS_SPT_EVENT_KIND_OVERDUE) {
            fprintf(stderr, "message %u is not acknowledged\n", (unsigned)event.serial);
            is_in_time = false;
        }
    }
    return is_in_time;
}

static void wait_for_input(FatsSpt *spt, int udp) {
    uint64_t deadline, instant = now().instant;
    check(fats_spt_poll_timeout(spt, &deadline));
    struct pollfd waiting = {.fd = udp, .events = POLLIN};
    if (poll(&waiting, 1, deadline > instant ? (int)(deadline - instant) : 0) > 0) {
        uint8_t datagram[4200];
        ssize_t len = recv(udp, datagram, sizeof datagram, 0);
        FatsRoute route = {.path = FATS_PATH_PRIMARY, .receiver = 0};
        check(fats_spt_handle_input(spt, now(), route, datagram, len > 0 ? (size_t)len : 0));
    }
    check(fats_spt_handle_timeout(spt, now()));
}

int main(int argc, char **argv) {
    if (argc != 8) {
        fputs("usage: transmit FOLDER HOST PORT ACCOUNT dc09|ts50136-9 KEY|SECRET DC03\n", stderr);
        return 2;
    }
    DIR *folder = opendir(argv[1]);
    require(folder != NULL, argv[1]);
    int udp = connect_udp(argv[2], argv[3]);

    // Each protocol reads only its own fields.
    FatsReceiver receiver = {.size = sizeof receiver, .account = argv[4], .protocol = argv[5],
                             .key = argv[6], .secret = argv[6], .device_id = DEVICE_ID};
    FatsSptConfig config = {
        .size = sizeof config, .category = "custom", .receivers = {&receiver}, .log_key = LOG_KEY};
    FatsRecovery *recovery = recover(folder);
    FatsSpt *spt;
    check(fats_spt_new(now(), &config, recovery, (FatsRandom){.fill = fill_random}, &spt));
    fats_recovery_free(recovery);

    uint32_t serial;
    const uint8_t *data = (const uint8_t *)argv[7];
    check(fats_spt_report(spt, now(), FATS_FORMAT_DC03, data, strlen(argv[7]), &serial));
    FatsIndications shown = {.size = sizeof shown};
    while (drain(spt, folder, udp) && check(fats_spt_indications(spt, now(), &shown)) &&
           shown.queue_len > 0) {
        wait_for_input(spt, udp);
    }

    check(fats_spt_indications(spt, now(), &shown));
    fats_spt_free(spt);
    closedir(folder);
    close(udp);
    return shown.queue_len > 0;
}
