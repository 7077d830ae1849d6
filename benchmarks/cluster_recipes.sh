#!/bin/bash
# Do the recipes in cluster/ give the laptop's answer on real data?
#
# Run as root, with XSIMVAL_DATA set:  unshare --net benchmarks/cluster_recipes.sh
# Needs Debian's slurmctld, slurmd, slurm-client, munge, iproute2 and openssl. A one-node Slurm
# and two "hosts", which are network namespaces, live and end inside the private network.
set -euo pipefail
if [ -n "$(ip route)" ]; then echo "Start this with unshare --net." >&2; exit 2; fi
recipes=$(realpath "$(dirname "$0")/../cluster")
members=$(realpath "$XSIMVAL_DATA/bccaq-members")
work=$(mktemp -d)
started=()
stop() { kill "${started[@]}" 2>/dev/null || true; wait; rm -rf "$work"; }
trap stop EXIT
chmod 755 "$work"
cd "$work"
ip link set lo up
ip link add name hub type bridge
ip address add 10.9.0.1/24 dev hub
ip link set hub up

# Four downscaled climate runs, with a fifth in the place of history.
mkdir runs
ln -s "$members"/*.nc runs/
mv runs/*ACCESS1-0* history.nc
xsimval validate runs --observed history.nc --output laptop.nc >/dev/null
same() {
    python -c 'import sys, xarray as xr
ours, theirs = xr.load_dataset("laptop.nc"), xr.load_dataset(sys.argv[1] + ".nc")
xr.testing.assert_equal(ours, theirs)
print(f"{sys.argv[1]}: {len(ours)} variables equal, {int(ours.pvalue.count())} cells judged")' "$1"
}

python "$recipes/local.py" runs history.nc local.nc >/dev/null
same local

"$recipes/hosts.sh" keys keys 2>/dev/null
"$recipes/hosts.sh" keys scheduler 10.9.0.1 2>scheduler.log &
started+=($!)
for host in 2 3; do
    unshare --net sh -c "
        until ip address add 10.9.0.$host/24 dev wire 2>/dev/null; do sleep 0.1; done
        ip link set lo up; ip link set wire up
        exec \"\$0\" keys worker 10.9.0.$host --memory-limit 2GB" "$recipes/hosts.sh" 2>"$host.log" &
    started+=($!)
    while [ "$(readlink /proc/$!/ns/net)" = "$(readlink /proc/$$/ns/net)" ]; do sleep 0.1; done
    ip link add name "host$host" type veth peer name wire netns $!
    ip link set "host$host" master hub up
done
timeout 120 sh -c 'until [ "$(grep -c "Register worker" scheduler.log)" = 2 ]; do sleep 1; done'
"$recipes/hosts.sh" keys xsimval validate runs --observed history.nc --output hosts.nc >/dev/null
same hosts
if xsimval validate runs --observed history.nc --scheduler tcp://10.9.0.1:8786; then exit 1; fi
echo "hosts: a client without the key was refused"

export SLURM_CONF=$work/slurm.conf
node=$(hostname -s)
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=$node(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.socket
SlurmUser=root
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
NodeName=$node NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
SlurmdParameters=config_overrides
PartitionName=main Nodes=ALL Default=YES State=UP
CONF
mkdir state spool
mungekey --create --keyfile "$work/munge.key"
munged --foreground --key-file "$work/munge.key" --socket "$work/munge.socket" \
    --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" 2>munge.log &
started+=($!)
timeout 20 sh -c 'until [ -S munge.socket ]; do sleep 0.2; done'
for daemon in slurmctld slurmd; do
    $daemon -D >$daemon.log 2>&1 &
    started+=($!)
done
timeout 60 sh -c 'until sinfo | grep -q idle; do sleep 1; done' || { tail ./*.log; exit 1; }
timeout 300 python "$recipes/batch.py" slurm runs history.nc slurm.nc --interface lo --memory 2GB >/dev/null
timeout 60 sh -c 'while [ -n "$(squeue --noheader)" ]; do sleep 1; done'
same slurm

python "$recipes/batch.py" pbs runs history.nc pbs.nc --interface lo --show | tee job.pbs
bash -n job.pbs
