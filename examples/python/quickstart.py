import fats

key = bytes(range(16))
with fats.Receiver(fats.Site("1234", key)) as receiver:
    with fats.Transmitter("1234", fats.Link(receiver.url(), key=key)) as transmitter:
        transmitter.report("fire 7 Boiler room")
        message = receiver.next_message(timeout=10)
    event = message.events[0]
    print(message.account, event.class_, event.zone, event.text)  # 1234 fire 7 Boiler room
