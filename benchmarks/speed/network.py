"""Hosts on one Linux machine: network namespaces with their own names and kernel caches, joined by a slow switch.

The switch is a process that copies frames between TAP devices, since many kernels lack netem.
"""

import collections
import contextlib
import fcntl
import multiprocessing
import os
import select
import struct
import subprocess
import sys
import time

from harness import own_caches

TUNSETIFF, TAP_WITHOUT_HEADER = 0x400454CA, 0x1002


def isolate():
    """Start this script again in a namespace of its own, so that it never touches the machine's network."""
    if not os.environ.get("IS_ISOLATED"):
        as_root = ["--map-root-user"] if os.geteuid() else []
        environment = os.environ | {"IS_ISOLATED": "1"}
        os.execvpe("unshare", ["unshare", "--net", *as_root, *sys.orig_argv], environment)
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)


class Network(contextlib.ExitStack):
    """Host i is called node<i>, and has the address 10.0.0.<i + 1>. `delay.value` is in seconds, one way."""

    def __init__(self, count, folder):
        super().__init__()
        self.delay, self._holders, self._agent = multiprocessing.Value("d", 0, lock=False), [], folder / "rsh"
        taps, cases = [], []
        for host in range(count):
            taps.append(self._add(host))
            caches = " ".join(f"{name}={path}" for name, path in own_caches(folder / f"node{host}").items())
            cases.append(f'10.0.0.{host + 1}) shift; exec {" ".join(self._inside(host))} env {caches} sh -c "$*";;')
        self._agent.write_text("\n".join(["#!/bin/sh", "case $1 in", *cases, "esac", "exit 255\n"]))
        self._agent.chmod(0o755)
        switch = multiprocessing.get_context("fork").Process(target=_switch, args=(taps, self.delay), daemon=True)
        switch.start()
        self.callback(switch.kill)

    def mpiexec(self, hosts):
        """One rank on each of `hosts`. The launcher runs on host 0, as on a login node, and logs in to the others."""
        settings = {
            "plm_rsh_agent": self._agent,
            "plm_rsh_no_tree_spawn": 1,
            "btl": "self,tcp",
            "btl_tcp_if_include": "10.0.0.0/24",
            "oob_tcp_if_include": "10.0.0.0/24",
            "mpi_yield_when_idle": 1,
        }
        flags = [word for key, value in settings.items() for word in ("--mca", key, str(value))]
        addresses = ",".join(f"10.0.0.{host + 1}" for host in hosts)
        return [*self._inside(0), "mpiexec", "--host", addresses, "--bind-to", "none", *flags]

    def processes(self, host):
        """The ids of the processes on a host."""
        holder = self._holders[host].pid
        listed = subprocess.run(["pgrep", "--ns", str(holder), "--nslist", "net"], capture_output=True, text=True)
        return [int(word) for word in listed.stdout.split() if int(word) != holder]

    def _inside(self, host):
        return ["nsenter", "--target", str(self._holders[host].pid), "--net", "--uts"]

    def _add(self, host):
        words = ["unshare", "--net", "--uts", "sh", "-c", f"hostname node{host} && echo && exec cat"]
        holder = self.enter_context(subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        self.callback(holder.kill)
        holder.stdout.readline()
        self._holders.append(holder)
        tap = os.open("/dev/net/tun", os.O_RDWR)
        fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", b"eth0", TAP_WITHOUT_HEADER))
        subprocess.run(["ip", "link", "set", "eth0", "netns", str(holder.pid)], check=True)
        commands = f"link set eth0 address 02:00:00:00:00:{host:02x} mtu 65000 up\n"
        commands += f"link set lo up\naddress add 10.0.0.{host + 1}/24 dev eth0\n"
        subprocess.run([*self._inside(host), "ip", "-batch", "-"], input=commands, text=True, check=True)
        return tap


def _switch(taps, delay):
    waiting = collections.deque()
    while True:
        timeout = max(0, waiting[0][0] - time.perf_counter()) if waiting else None
        for source in select.select(taps, [], [], timeout)[0]:
            waiting.append((time.perf_counter() + delay.value, source, os.read(source, 2**16)))
        while waiting and waiting[0][0] <= time.perf_counter():
            _, source, frame = waiting.popleft()
            is_for_all = frame[0] & 1
            for target in set(taps) - {source} if is_for_all else [taps[frame[5]]]:
                os.write(target, frame)
