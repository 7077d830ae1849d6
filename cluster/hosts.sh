#!/bin/sh
# A cluster of several hosts, over TLS. FOLDER and the data have the same path on all of them.
#
#   hosts.sh FOLDER keys                   once; whoever can read FOLDER can use the cluster
#   hosts.sh FOLDER scheduler ADDRESS      on one host, with the address that the others reach
#   hosts.sh FOLDER worker ADDRESS [...]   on each host, with its own; options go to `dask worker`
#   hosts.sh FOLDER xsimval validate ...   anywhere
set -eu
folder=${1:?give a shared folder} role=${2:?give keys, scheduler, worker or xsimval}
shift 2

export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True
export DASK_DISTRIBUTED__COMM__TLS__CA_FILE="$folder/cert.pem"
for side in SCHEDULER WORKER CLIENT; do
    export "DASK_DISTRIBUTED__COMM__TLS__${side}__CERT=$folder/cert.pem"
    export "DASK_DISTRIBUTED__COMM__TLS__${side}__KEY=$folder/key.pem"
done
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

case $role in
keys)
    umask 077
    mkdir -p "$folder"
    openssl req -x509 -newkey rsa:3072 -nodes -days 30 -subj /CN=xsimval \
        -keyout "$folder/key.pem" -out "$folder/cert.pem"
    ;;
scheduler)
    exec dask scheduler --protocol tls --host "${1:?give the address of this host}" \
        --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file "$folder/scheduler.json"
    ;;
worker)
    address=${1:?give the address of this host}
    shift
    exec dask worker --protocol tls --host "$address" --nthreads 1 \
        --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file "$folder/scheduler.json" "$@"
    ;;
xsimval)
    exec xsimval "$@" --scheduler-file "$folder/scheduler.json"
    ;;
*)
    echo "Unknown role $role. Give keys, scheduler, worker or xsimval." >&2
    exit 2
    ;;
esac
