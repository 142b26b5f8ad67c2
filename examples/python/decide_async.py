"""A TS 50136-9 receiver on asyncio that delays fire alarms and refuses everything else."""

import asyncio
import tempfile

import fats


async def decide(message: fats.MessageRecord) -> fats.Answer | fats.Delay:
    return fats.Delay(0.2) if message.class_ == fats.Class.FIRE else fats.Answer.REFUSE


async def main(folder: str) -> None:
    async with fats.Receiver(decide=decide) as receiver:
        link = fats.Link(receiver.url("udp"), secret=receiver.issue("1234"))
        link = await fats.commission_async("1234", link, f"{folder}/spt.identity", timeout=30)
        async with fats.Sender("1234", link) as sender:
            print("acknowledged after", await sender.send_async("fire 7"))
            try:
                await sender.send_async("NBA1")
            except fats.NotAcknowledged as error:
                print(error)
    async for event in receiver:
        print(event.to_dict())


with tempfile.TemporaryDirectory() as folder:
    asyncio.run(main(folder))
