#include <fats.h>
#include <stdio.h>

int main(void) {
    const uint8_t frame[] = "\n9D660026\"SIA-DCS\"0001L0#1234[#1234|Nri1/FA007]\r";
    uint8_t room[4096];
    FatsBuffer json = {.data = room, .capacity = sizeof room};
    if (fats_decode_dc09(frame, sizeof frame - 1, NULL, &json) != FATS_STATUS_OK) {
        fprintf(stderr, "%s\n", fats_last_error());
        return 1;
    }
    printf("%.*s\n", (int)json.len, (const char *)json.data);
    return 0;
}
