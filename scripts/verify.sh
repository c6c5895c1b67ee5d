#!/usr/bin/env bash
# Installs what the tests need, then runs the linter, the type checker and the tests.
set -euo pipefail
cd "$(dirname "$0")/.."

missing=()
command -v g++ >/dev/null || missing+=(gcc g++ libc6-dev)
command -v qemu-system-arm >/dev/null || missing+=(qemu-system-arm)
command -v arm-none-eabi-gcc >/dev/null || missing+=(gcc-arm-none-eabi)
[[ $(arm-none-eabi-gcc -print-file-name=libm.a 2>/dev/null) == /* ]] || missing+=(libnewlib-arm-none-eabi)
[[ -d /usr/share/arduino/hardware/arduino/avr ]] || missing+=(arduino-core-avr)
PATH=$PATH:/usr/sbin command -v mosquitto >/dev/null || missing+=(mosquitto)
command -v mosquitto_sub >/dev/null || missing+=(mosquitto-clients)
command -v csdp >/dev/null || missing+=(coinor-csdp)
command -v chromium >/dev/null || missing+=(chromium fonts-dejavu-core)
command -v duk >/dev/null || missing+=(duktape)
for tool in socat avrdude openssl mujs python3; do command -v $tool >/dev/null || missing+=($tool); done
command -v avr-gcc >/dev/null || missing+=(gcc-avr binutils-avr)
echo '#include <avr/io.h>' | avr-gcc -mmcu=atmega328p -E - >/dev/null 2>&1 || missing+=(avr-libc)

if ((${#missing[@]})); then
  if ! command -v apt-get >/dev/null; then
    echo "The tests need these Debian packages, or your system's equivalents: ${missing[*]}" >&2
    exit 1
  fi
  echo "Installing Debian packages with apt-get: ${missing[*]}"
  as_root=()
  ((EUID == 0)) || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
fi

node scripts/install-packages.js
# Side by side, as neither fills two cores.
npm run lint &
lint=$!
status=0
npm run typecheck && npm run --silent build || status=$?
wait $lint && ((status == 0)) || exit 1
npx vitest run
