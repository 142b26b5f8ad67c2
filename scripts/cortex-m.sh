# Sourced from the top folder. It defines `cross`, which is cargo for thumbv7em-none-eabi, and puts
# qemu-system-arm on PATH. What is missing is unpacked from Debian's packages into the target folder,
# because installing them can remove others.

target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
tools=$target/firmware/tools
host_tools=$(rustc --print target-libdir)/../bin

# Unpacks these packages, and those of their dependencies that are not installed.
unpack() {
    [ -e "$tools/has-$1" ] && return
    mkdir -p "$tools"
    apt-cache show "$1" >/dev/null 2>&1 || $([ "$(id -u)" = 0 ] || echo sudo) apt-get update -qq
    (
        cd "$tools"
        apt-get install --simulate --no-install-recommends "$@" | awk '/^Inst/ { print $2 }' |
            xargs apt-get download -qq -o APT::Sandbox::User="$(id -un)" "$@"
        for package in *.deb; do dpkg --extract "$package" . && rm "$package"; done
        touch "has-$1"
    )
} >&2

libraries=$tools/usr/lib/$(uname -m)-linux-gnu:$tools/usr/lib
export LD_LIBRARY_PATH=$libraries${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}

if ! command -v qemu-system-arm >/dev/null; then
    unpack qemu-system-arm
    PATH=$PATH:$tools/usr/bin
fi

if [ -d "$(rustc --print target-libdir --target thumbv7em-none-eabi)" ]; then
    clippy_driver=clippy-driver
    cross() { CARGO_TARGET_DIR=$target/firmware cargo "$@"; }
else
    # Without `rustup target add thumbv7em-none-eabi`, Debian's compiler builds core from source.
    unpack rustc-web rust-web-src rust-web-clippy
    clippy_driver=$tools/usr/bin/clippy-driver
    cross() {
        local cargo=cargo
        [ "$1" = clippy ] && cargo=$tools/usr/bin/cargo-clippy
        CARGO_TARGET_DIR=$target/firmware RUSTC=$tools/usr/bin/rustc RUSTC_BOOTSTRAP=1 \
            CARGO_UNSTABLE_BUILD_STD=core,alloc \
            CARGO_TARGET_THUMBV7EM_NONE_EABI_LINKER=$host_tools/rust-lld "$cargo" "$@"
    }
fi
