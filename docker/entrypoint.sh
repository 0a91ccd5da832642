#!/bin/sh
# With no command, or only options, this starts the endpoint. `vkg COMMAND` and `ontop COMMAND` run that
# command of vkg, and anything else runs as it is.
set -eu

case "${1:--}" in
    -*) set -- serve "$@" ;;
    vkg | ontop) shift ;;
    *) exec "$@" ;;
esac

case "${1:-}" in
    serve | endpoint)
        shift
        # A container's loopback cannot be reached from outside. A later --host wins over this one.
        exec vkg serve --host 0.0.0.0 "$@"
        ;;
    *) exec vkg "$@" ;;
esac
