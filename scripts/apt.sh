# shellcheck shell=bash disable=SC2086,SC2154
# How setup.sh gets tools on Debian and Ubuntu.
#
# Servers are unpacked into the cache, never installed: their packages would add
# services that start at every boot. That also needs no root. The other tools
# run only from their installed place, so they need root or sudo.

can_be_root() {
	[[ $(id -u) == 0 ]] || { exists sudo && { sudo -n true 2>/dev/null || { [[ -t 0 ]] && sudo -v; }; }; }
}

as_root() {
	if [[ $(id -u) == 0 ]]; then "$@"; else sudo "$@"; fi
}

# install_packages keeps the packages and their dependencies from starting services.
install_packages() (
	policy=$system/usr/sbin/policy-rc.d
	if [[ ! -e $policy ]]; then
		trap 'as_root rm -f "$policy"' EXIT
		printf '#!/bin/sh\nexit 101\n' | as_root tee "$policy" >/dev/null && as_root chmod 755 "$policy" || exit
	fi
	say "installing with apt-get: $*"
	as_root apt-get update -qq # one unreachable source need not stop the rest
	as_root env DEBIAN_FRONTEND=noninteractive NEEDRESTART_MODE=l \
		apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=300 "$@"
)

# own_apt runs an apt program on package lists in the cache, which any user may update.
own_apt() {
	local program=$1
	shift
	"$program" -o "Dir::State::Lists=$cache/apt/lists" -o "Dir::Cache=$cache/apt" -o Debug::NoLocking=true \
		-o APT::Sandbox::User="$(id -un)" "$@"
}

# unpack TOOL unpacks its package, with the dependencies that the system lacks.
unpack() {
	local tool=$1 package=$1 programs=$1 dir=$cache/unpacked/$1 needed file name libraries
	case $tool in
	promtool) package=prometheus ;;
	postgres)
		programs="postgres initdb pg_basebackup pg_dump pg_restore"
		package=$(own_apt apt-cache depends postgresql | sed -n 's/.*Depends: \(postgresql-[0-9][0-9]*\)$/\1/p')
		;;
	esac
	[[ -n $package ]] || return
	say "getting $tool: unpacking the package $package into $cache"
	# A line with the old version in brackets is an upgrade, which is left out.
	needed=$(own_apt apt-get install --simulate --no-install-recommends "$package" | sed -n 's/^Inst \([^ ]*\) (.*/\1/p')
	rm -rf "$dir" && mkdir -p "$dir" && (cd "$dir" && own_apt apt-get download -qq "$package" $needed) || return
	for file in "$dir"/*.deb; do
		dpkg -x "$file" "$dir" && rm "$file" || return
	done
	libraries=$dir/usr/lib$(printf ':%s' "$dir"/{usr/,}lib/*-linux-*)
	for name in $programs; do
		for file in "$dir"/usr/{bin,sbin,lib/postgresql/*/bin}/"$name"; do
			[[ ! -x $file ]] || launcher "$name" "$file" "$libraries" || return
		done
	done
}

get_with_apt() {
	local tool packages='' servers=''
	for tool in "$@"; do
		case $tool in
		git) packages="$packages git" ;;
		node) packages="$packages nodejs npm" ;;
		chromium) grep -qsi ubuntu "$system/etc/os-release" || packages="$packages chromium" ;;
		*) servers="$servers $tool" ;;
		esac
	done
	# Debian's Postgres reads the system's time zones.
	[[ $servers != *postgres* || -d $system/usr/share/zoneinfo ]] || packages="$packages tzdata"
	if [[ -n $packages ]] && can_be_root; then install_packages $packages; fi

	[[ -n $servers ]] && mkdir -p "$cache/apt/lists/partial" "$cache/apt/archives/partial" || return
	own_apt apt-get update -qq
	for tool in $servers; do unpack "$tool"; done
	rm -rf "$cache/apt"
}
