#!/bin/sh
# two_hosts.sh COMMAND…: run it on the host `north`, whose mpirun starts every other rank on the host `south`.
# Each host has its own name, processes, /dev/shm and temporary folder. The cable between them is all their network.
# At the end, the file `received` tells how many bytes have come from `south`.
set -eu
PATH=$PATH:/usr/sbin:/sbin
apart="--net --uts --ipc --mount --pid --fork --kill-child --mount-proc"

become() {
    hostname "$1"
    ip link set lo up
    mount -t tmpfs tmpfs /dev/shm
    mount -t tmpfs tmpfs "$TMPDIR"
    printf '127.0.0.1 localhost\n192.0.2.1 north\n192.0.2.2 south\n' >"$TMPDIR/hosts"
    mount --bind "$TMPDIR/hosts" /etc/hosts
    # UCX tells hosts apart by this.
    cat /proc/sys/kernel/random/uuid >"$TMPDIR/boot_id"
    mount --bind "$TMPDIR/boot_id" /proc/sys/kernel/random/boot_id
    # The network devices that MPI finds there are those of whoever has mounted it.
    mount -t sysfs sysfs /sys
}

case ${HOST_NAME:-} in
"")
    mkdir -p tmp
    [ "$(id -u)" = 0 ] || apart="--map-root-user $apart"
    HOST_NAME=north TMPDIR=$PWD/tmp exec unshare $apart "$0" "$@"
    ;;
south)
    become south
    echo >"$1"
    exec sleep infinity
    ;;
esac

become north
mkfifo "$TMPDIR/ready"
exec 3<>"$TMPDIR/ready"
HOST_NAME=south unshare $apart "$0" /dev/fd/3 &
timeout 10 head -n 1 <&3 >/dev/null
south=$(tr -d ' ' <"/proc/$!/task/$!/children")
on_south="nsenter --target $south --net --uts --ipc --mount --pid --wd=."
ip link add name cable type veth peer name cable netns "$south"
ip address add 192.0.2.1/24 dev cable
ip link set cable up
$on_south ip address add 192.0.2.2/24 dev cable
$on_south ip link set cable up
until $on_south grep -q up /sys/class/net/cable/operstate && grep -q up /sys/class/net/cable/operstate; do
    sleep 0.1
done

# In place of ssh.
cat >login <<END
#!/bin/sh
while [ "\$1" != south ]; do shift; done
shift
exec $on_south sh -c "\$*"
END
chmod +x login
printf 'north\nsouth\n' >hostfile
export HYDRA_HOST_FILE="$PWD/hostfile" HYDRA_LAUNCHER=ssh HYDRA_LAUNCHER_EXEC="$PWD/login"
export PRTE_MCA_prte_default_hostfile="$PWD/hostfile" PRTE_MCA_plm_ssh_agent="$PWD/login"
export PRTE_MCA_rmaps_default_mapping_policy=node:oversubscribe PRTE_MCA_hwloc_default_binding_policy=none
"$@"
cat /sys/class/net/cable/statistics/rx_bytes >received
