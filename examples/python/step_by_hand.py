"""Steps a transmitter and a receiver on a fake clock, and loses the first copy of an alarm."""

import fats

clock = fats.Clock()
spt, rct = fats.Spt(clock, "1234", fats.Link()), fats.Rct(clock, fats.Site("1234"))
spt.report("fire 7")
lost = False
while spt.queue_len:
    clock.advance(0.1)
    spt.handle_timeout()
    while write := spt.poll_store():
        spt.handle_stored(write.id)
    while sent := spt.poll_transmit():
        if lost:
            rct.handle_datagram(sent.data)
        lost = lost or bool(fats.dc09.parse(sent.data).events)
    while change := rct.poll_store():
        rct.handle_stored(change.id)
    while reply := rct.poll_transmit():
        spt.handle_input(reply.data)
print("acknowledged after", clock.elapsed)
