# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Fills the directory `image` with a guest's root file system, for scripts/vm.
# shellcheck disable=SC2154 # scripts/vm sets the variables

programs_in() { find -L "$@" -type f \( -perm -u+x -o -name '*.so*' \) -print0; }

# Prints "NAME PATH" for each library that the files load. ldd cannot read another architecture's.
libraries_of() {
  local name
  if [ "$arch" = amd64 ]; then
    programs_in "$@" | xargs -0r ldd 2>/dev/null | sed -nE 's/^\s*(\S+) => (\/.*) \(0x.*/\1 \2/p'
    return
  fi
  programs_in "$@" | xargs -0r readelf -d 2>/dev/null | sed -nE 's/.*\(NEEDED\).*\[(.*)\]/\1/p' |
    sort -u | while read -r name; do
    name=$(system_library "$name") && echo "${name##*/} $name" && libraries_of "$name"
  done
}

system_library() { # system_library NAME
  local path
  if [ "$arch" = amd64 ]; then
    path=$(gcc -print-file-name="$1")
  else
    path=$(find "$sysroot"/{,usr/}lib/aarch64-linux-gnu -maxdepth 1 -name "$1" -print -quit)
  fi
  [ -e "$path" ] && echo "$path"
}

# The kernel's own slice extension needs the larger rseq area that a newer C library registers.
add_loader() {
  if [ "$arch" = arm64 ]; then
    cp -L "$sysroot/lib/ld-linux-aarch64.so.1" "$image/lib"
  elif [ "$suite" = trixie ]; then
    local libraries
    libraries=$("$root/scripts/kernel/toolchain" trixie)/usr/lib/x86_64-linux-gnu
    cp -L "$libraries"/lib{c,m}.so.6 "$image/usr/lib"
    cp -L "$libraries/ld-linux-x86-64.so.2" "$image/lib64"
  else
    cp -L /lib64/ld-linux-x86-64.so.2 "$image/lib64"
  fi
}

# Copies into /usr/lib what the given files load, except for the project's own libraries.
add_libraries() {
  local name path
  while read -r name path; do
    case $path in
      "$image"/* | "$binaries"/lib/*) ;;
      *) [ -e "$image/usr/lib/$name" ] || cp -L "$path" "$image/usr/lib/$name" ;;
    esac
  done < <(libraries_of "$@" | sort -u)
}

add_project() {
  local opened
  [ ! -e "$binaries/bin/tmsched" ] || cp "$binaries/bin/tmsched" "$image/usr/bin"
  if [ -d "$binaries/lib" ]; then
    (cd "$binaries/lib" && find . ! -type d \( -name '*.so*' -o -path './tmsched/*' \) \
      -exec cp -a --parents {} "$image/usr/lib" \;)
    # For programs linked in the build tree, which look there or in $ORIGIN/../lib/tmsched.
    mkdir -p "$image$binaries"
    ln -s /usr/lib "$image$binaries/lib"
    ln -s /usr/lib/tmsched "$image/lib/tmsched"
  fi
  find "$image/usr" -type f -exec "$(strip_for "$arch")" --strip-debug {} + 2>/dev/null || true
  add_libraries "$image/usr"
  # Opened at run time, by the NUMA schedulers and by pthread_exit.
  for opened in libhwloc.so.15 libgcc_s.so.1; do
    opened=$(system_library $opened) || continue
    cp -L "$opened" "$image/usr/lib"
    add_libraries "$opened"
  done
}

quote() { printf " '%s'" "${@//\'/\'\\\'\'}"; }

make_image() {
  mkdir -p "$image"/{bin,dev,etc,guest,lib,lib64,proc,sys,tmp,usr/{bin,lib}}
  chmod 755 "$image"
  chmod 1777 "$image/tmp"
  add_loader
  add_project
  cp "$busybox" "$image/bin"
  ln -s busybox "$image/bin/sh"
  cp "$modules"/*.ko "$image/guest"
  find "$kernel_directory" -maxdepth 1 -name cpufreq_userspace.ko -exec cp {} "$image" \;
  ((${#added[@]} == 0)) || cp -RL -- "${added[@]}" "$image/guest"
  ((${#added[@]} == 0)) || add_libraries "${added[@]}"
  cp "$root/scripts/kernel/init" "$image"
  printf 'root:x:0:0::/guest:/bin/sh\nnobody:x:65534:65534::/:/bin/sh\n' >"$image/etc/passwd"
  printf 'root:x:0:\nnogroup:x:65534:\n' >"$image/etc/group"
  echo "load_module=$load_module ports='${ports[*]}'" >"$image/settings"
  echo "PATH=\$PATH:/guest; exec$(quote "$@")" >"$image/command"
  (cd "$image" && find . | cpio --quiet -o -H newc -R 0:0) >"$scratch/initramfs"
}
