"""Views as ONVIF cameras. This is an adapter over `ServedView`, and only `service` imports it.

    devices        keeps a port for each view that asks for one, and has `discovery` tell of them
    port           takes SOAP, snapshots and RTSP on that one port, behind `logins`
    soap           reads a call, and writes an answer or a fault
    calls          what a handler is given, and the `device` that it is about
    management     answers the device service, and
    media, ptz, events     those services, with `spaces` and `subscriptions`
    memory         keeps a device's identity and presets from start to start

To answer another call, add a line to `CALLS` in its service's file.
"""
