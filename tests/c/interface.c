// The C interface, as a C program uses it.

#define _GNU_SOURCE
#include "rig.h"

#define COUNT(kind) rig.events[FATS_SPT_EVENT_KIND_##kind]

static void an_alarm_is_acknowledged_only_once_it_is_stored(const char *protocol) {
    set_up(protocol, NULL);
    rig.is_stream = strcmp(protocol, "dc09") == 0;
    run_for(3);
    rig.rct_store_stalls = true;
    OK(report("Nri1/FA001"));
    run_for(2);
    assert(COUNT(ACCEPTED) == 1 && COUNT(DELIVERED) == 0);
    rig.rct_store_stalls = false;
    run_for(1);
    FatsIndications shown = {.size = sizeof shown};
    OK(fats_spt_indications(rig.spt, rig.now, &shown));
    assert(COUNT(DELIVERED) == 1 && rig.fires == 1);
    assert(shown.fire && !shown.fault && shown.power && shown.queue_len == 0);
}

static void alarms_outlast_restarts_of_both_ends_and_are_shown_once(const char *protocol) {
    set_up(protocol, NULL);
    run_for(3);
    rig.replies_are_lost = true;
    OK(report("Nri1/FA001"));
    run_for(1);
    rig.is_cut = true;
    OK(report("Nri1/FA002"));
    run_for(1);
    assert(COUNT(DELIVERED) == 0 && rig.fires == 1);
    restart_spt();
    restart_rct();
    rig.is_cut = rig.replies_are_lost = false;
    run_for(5);
    assert(COUNT(DELIVERED) == 2 && rig.fires == 2);
    assert(COUNT(COMMISSIONED) == (strcmp(protocol, "dc09") != 0));
}

static void in_pass_through_only_the_centre_releases_the_acknowledgement(const char *protocol) {
    set_up(protocol, "pass-through");
    OK(report("Nri1/FA001"));
    run_for(3);
    uint64_t id;
    FatsBuffer json = {0};
    assert(POLL(rig.buffer, fats_rct_poll_forward(rig.rct, rig.now, &id, &rig.buffer)));
    assert(POLL(json, fats_decode_record(rig.buffer.data, rig.buffer.len, &json)));
    assert(holds(&json, "\"class\":\"fire\"") && holds(&json, protocol) && COUNT(DELIVERED) == 0);
    assert(find(rig.records, id)->fate == FATS_FATE_WAITING);
    shrink(&json);
    EXPECT(ARGUMENT, fats_rct_handle_answer(rig.rct, rig.now, id, 3));
    OK(fats_rct_handle_answer(rig.rct, rig.now, id, FATS_ANSWER_ACKNOWLEDGE));
    run_for(1);
    assert(COUNT(DELIVERED) == 1 && find(rig.records, id)->fate == FATS_FATE_DONE);
}

static void frames_decode_with_the_right_key_only(const char *protocol) {
    set_up(protocol, NULL);
    FatsTransmit transmit = {.size = sizeof transmit};
    assert(POLL(rig.buffer, fats_spt_poll_transmit(rig.spt, rig.now, &transmit, &rig.buffer)));
    FatsBuffer json = {0};
    const uint8_t *bytes = rig.buffer.data;
    assert(POLL(json, fats_decode_dc09(bytes, rig.buffer.len, KEY, &json)));
    assert(holds(&json, "{\"kind\":\"message\",\"protocol\":\"dc09\",\"account\":\"1234\""));
    EXPECT(DECODE, fats_decode_dc09(bytes, rig.buffer.len, DEVICE_ID, &json));
    EXPECT(DECODE, fats_decode_ts50136(bytes, 3, KEY, DEVICE_ID, NULL, &json));
    EXPECT(STORED, fats_decode_record(bytes, 3, &json));
    shrink(&json);
}

static void the_transmitter_reports_its_own_faults(void) {
    set_up("dc09", NULL);
    OK(fats_spt_handle_power(rig.spt, rig.now, false, true));
    run_for(1);
    assert(strcmp(rig.condition, "mains") == 0);
    OK(fats_spt_handle_panel_lost(rig.spt, rig.now));
    run_for(1);
    assert(strcmp(rig.condition, "panel-link") == 0);
    OK(fats_spt_handle_equipment_fault(rig.spt, rig.now, true));
    run_for(1);
    assert(strcmp(rig.condition, "equipment") == 0 && COUNT(DELIVERED) == 3);
}

static void wrong_arguments_are_errors_with_reasons(void) {
    set_up("dc09", NULL);
    uint32_t serial;
    FatsSptWrite write = {.size = sizeof write};
    EXPECT(NULL, fats_spt_handle_timeout(NULL, rig.now));
    EXPECT(NULL, fats_rct_handle_timeout(NULL, rig.now));
    EXPECT(NULL, fats_recovery_new(NULL));
    EXPECT(NULL, fats_spt_report(rig.spt, rig.now, FATS_FORMAT_DC03, NULL, 5, &serial));
    EXPECT(NULL, fats_spt_poll_store(rig.spt, NULL, &rig.buffer));
    EXPECT(NULL, fats_spt_poll_store(rig.spt, &write, NULL));
    EXPECT(NULL, fats_spt_poll_store(rig.spt, &write, &(FatsBuffer){.capacity = 9}));
    EXPECT(NULL, fats_rct_insert_site(rig.rct, rig.now, NULL));
    EXPECT(NULL, fats_rct_remove_site(rig.rct, rig.now, NULL));
    EXPECT(ARGUMENT, fats_spt_poll_store(rig.spt, &(FatsSptWrite){0}, &rig.buffer));
    EXPECT(ARGUMENT, fats_spt_handle_interface(rig.spt, rig.now, 2, true));
    EXPECT(ARGUMENT, report(""));
    EXPECT(REFUSED, fats_spt_report(rig.spt, rig.now, FATS_FORMAT_RAW, (uint8_t[]){1}, 1, &serial));
    for (int count = 0; count < 4; count++) OK(report("Nri1/FA001"));
    EXPECT(QUEUE_FULL, report("Nri1/FA001"));
    assert(strcmp(fats_status_message(-99), "unknown status") == 0);

    FatsSpt *spt = rig.spt;
    FatsRecovery *recovery;
    FatsSptConfig config = spt_config();
    OK(fats_recovery_new(&recovery));
    EXPECT(NULL, fats_spt_new(rig.now, &config, recovery, (FatsRandom){0}, &spt));
    config.log_key = "0123456789abcdef";
    EXPECT(ARGUMENT, fats_spt_new(rig.now, &config, recovery, RANDOM, &spt));
    assert(strstr(fats_last_error(), "log_key: ") && !strstr(fats_last_error(), "0123"));
    config.log_key = KEY;
    config.category = "dp4";
    EXPECT(CONFIG, fats_spt_new(rig.now, &config, recovery, RANDOM, &spt));
    assert(spt == NULL && strstr(fats_last_error(), "two paths"));
    config.category = "custom";
    EXPECT(ARGUMENT, fats_spt_new(rig.now, &config, recovery, RANDOM, &spt));
    assert(strstr(fats_last_error(), "used up"));
    fats_recovery_free(recovery);
}

static void a_newer_callers_settings_are_taken_if_the_new_ones_are_defaults(void) {
    set_up("dc09", NULL);
    struct {
        FatsSite site;
        uint64_t added;
    } newer = {rig.site, 0};
    newer.site.size = sizeof newer;
    OK(fats_rct_insert_site(rig.rct, rig.now, &newer.site));
    newer.added = 1;
    EXPECT(ARGUMENT, fats_rct_insert_site(rig.rct, rig.now, &newer.site));
}

static void a_panic_is_an_error_and_ends_the_use_of_the_handle(void) {
    set_up("dc09", NULL);
    FatsTransmit transmit = {.size = sizeof transmit};
    rig.random_fails = true;
    EXPECT(PANIC, fats_spt_poll_transmit(rig.spt, rig.now, &transmit, &rig.buffer));
    assert(strcmp(fats_last_error(), "the random source failed") == 0);
    rig.random_fails = false;
    EXPECT(PANIC, report("Nri1/FA001"));
}

int main(void) {
    const char *protocols[] = {"dc09", "ts50136-9"};
    for (int at = 0; at < 2; at++) {
        an_alarm_is_acknowledged_only_once_it_is_stored(protocols[at]);
        alarms_outlast_restarts_of_both_ends_and_are_shown_once(protocols[at]);
        in_pass_through_only_the_centre_releases_the_acknowledgement(protocols[at]);
    }
    frames_decode_with_the_right_key_only("dc09");
    the_transmitter_reports_its_own_faults();
    wrong_arguments_are_errors_with_reasons();
    a_newer_callers_settings_are_taken_if_the_new_ones_are_defaults();
    a_panic_is_an_error_and_ends_the_use_of_the_handle();
    tear_down();
    printf("fats %s passes\n", fats_version());
}
