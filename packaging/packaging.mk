# The targets install, uninstall and dist. The Makefile includes this file.

PREFIX      ?= /usr/local
BINDIR      ?= $(PREFIX)/bin
MANDIR      ?= $(PREFIX)/share/man
DOCDIR      ?= $(PREFIX)/share/doc/qmitty
UNITDIR     ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
UDEVDIR     ?= $(PREFIX)/lib/udev/rules.d
COMPLETIONSDIR ?= $(PREFIX)/share/bash-completion/completions
# The program to install. Naming another one skips the build.
BINARY      ?= build/qmitty

NFPM_VERSION = v2.48.0
NFPM         = $(TOOLS)/nfpm-$(NFPM_VERSION)/nfpm

GOENV_amd64  = GOARCH=amd64 GOAMD64=v1
GOENV_arm64  = GOARCH=arm64 GOARM64=v8.0
GOENV_armv7  = GOARCH=arm GOARM=7
GOENV_mips   = GOARCH=mips GOMIPS=softfloat
GOENV_mipsle = GOARCH=mipsle GOMIPS=softfloat

# The values of OpenWrt's DISTRIB_ARCH that each program is packed for.
OPENWRT_amd64  = x86_64
OPENWRT_arm64  = aarch64_cortex-a53 aarch64_cortex-a72 aarch64_generic
OPENWRT_armv7  = arm_cortex-a7_neon-vfpv4 arm_cortex-a9_vfpv3-d16 arm_cortex-a15_neon-vfpv4
OPENWRT_mips   = mips_24kc
OPENWRT_mipsle = mipsel_24kc mipsel_74kc
IPK_VERSION    = $(shell packaging/deb/version '$(VERSION)')-r1
APK_VERSION    = $(shell packaging/openwrt/version '$(VERSION)')-r1
DEB_VERSION    = $(shell packaging/deb/version '$(VERSION)')

BINARIES = $(addprefix dist/qmitty-linux-,amd64 arm64 armv7 mips mipsle)
DEBS     = $(addprefix deb-,amd64 arm64 armv7)
IPKS     = $(BINARIES:dist/qmitty-linux-%=ipk-%)
APKS     = $(BINARIES:dist/qmitty-linux-%=apk-%)
TREES    = $(BINARIES:dist/qmitty-linux-%=openwrt-%)

# The program is built from these files. It embeds the Bash file, which is part of the completion.
SOURCES = go.mod go.sum $(shell find . \( -name '*.go' -o -name '*.bash' \) ! -name '*_test.go' ! -path './build/*')

.PHONY: install uninstall dist $(BINARIES) $(DEBS) $(IPKS) $(APKS) $(TREES) ipk-uqmi apk-uqmi openwrt-uqmi

build: build/qmitty.bash

# These two are files with real prerequisites, so that after 'make build', 'sudo make install' only copies.
# Root's PATH usually has no go.
NEED_GO = @command -v $(firstword $(GO)) >/dev/null || { echo "$@ is missing or out of date: run 'make build' first, without sudo" >&2; exit 1; }
build/qmitty: $(SOURCES)
	$(NEED_GO)
	$(BUILD) -o $@ .

# 'qmitty completion' prints the Bash completion. A cross-compiled program cannot run here, so 'go run' is used.
PRINT_COMPLETION = CGO_ENABLED=0 GOOS= GOARCH= $(GO) run -trimpath . completion
build/qmitty.bash: $(SOURCES)
	@mkdir -p build
ifeq ($(BINARY),build/qmitty)
	$(NEED_GO)
	$(PRINT_COMPLETION) >$@.new
else
	'$(abspath $(BINARY))' completion >$@.new 2>/dev/null || $(PRINT_COMPLETION) >$@.new
endif
	@mv $@.new $@

install: $(filter build/qmitty,$(BINARY)) build/qmitty.bash
	install -D -m 755 '$(BINARY)' '$(DESTDIR)$(BINDIR)/qmitty'
	install -D -m 644 packaging/qmitty.1 '$(DESTDIR)$(MANDIR)/man1/qmitty.1'
	install -D -m 644 build/qmitty.bash '$(DESTDIR)$(COMPLETIONSDIR)/qmitty'
	install -D -m 644 packaging/example.conf '$(DESTDIR)$(DOCDIR)/example.conf'
	install -D -m 644 packaging/sysusers.conf '$(DESTDIR)$(SYSUSERSDIR)/qmitty.conf'
	install -D -m 644 packaging/60-qmitty.rules '$(DESTDIR)$(UDEVDIR)/60-qmitty.rules'
	install -D -m 644 packaging/qmitty@.service '$(DESTDIR)$(UNITDIR)/qmitty@.service'
	sed -i 's|^ExecStart=/usr/bin/|ExecStart=$(BINDIR)/|' '$(DESTDIR)$(UNITDIR)/qmitty@.service'

uninstall:
	rm -f '$(DESTDIR)$(BINDIR)/qmitty' '$(DESTDIR)$(MANDIR)/man1/qmitty.1' '$(DESTDIR)$(DOCDIR)/example.conf' \
		'$(DESTDIR)$(SYSUSERSDIR)/qmitty.conf' '$(DESTDIR)$(UDEVDIR)/60-qmitty.rules' '$(DESTDIR)$(UNITDIR)/qmitty@.service' \
		'$(DESTDIR)$(COMPLETIONSDIR)/qmitty'
	rmdir '$(DESTDIR)$(DOCDIR)' 2>/dev/null || true

dist: $(BINARIES) $(DEBS) $(IPKS) $(APKS) ipk-uqmi apk-uqmi

$(BINARIES): dist/qmitty-linux-%:
	GOOS=linux $(GOENV_$*) $(BUILD) -o $@ .

# A package holds what 'make install' installs, so that there is one list of files.
$(DEBS): deb-%: dist/qmitty-linux-% build/qmitty.bash $(NFPM)
	rm -rf build/$@ dist/qmitty_*_$(subst armv7,armhf,$*).deb
	$(MAKE) --no-print-directory install BINARY=$< DESTDIR=build/$@ PREFIX=/usr
	gzip -9n build/$@/usr/share/man/man1/qmitty.1
	packaging/deb/changelog '$(DEB_VERSION)' | gzip -9n >build/$@/usr/share/doc/qmitty/changelog.gz
	install -D -m 644 packaging/deb/lintian-overrides build/$@/usr/share/lintian/overrides/qmitty
	DEB_TREE=build/$@/usr DEB_ARCH=$(subst armv7,armhf,$*) DEB_VERSION='$(DEB_VERSION)' \
		$(NFPM) package --config packaging/deb/nfpm.yaml --packager deb --target dist/

# The .ipk and the .apk are packed from one tree.
# The file in keep.d makes sysupgrade keep the state folders, which may hold the only copy of a message.
$(TREES): openwrt-%: dist/qmitty-linux-%
	rm -rf build/$@
	install -D -m 755 $< build/$@/usr/bin/qmitty
	install -D -m 755 packaging/openwrt/qmitty.init build/$@/etc/init.d/qmitty
	install -D -m 644 packaging/openwrt/qmitty.config build/$@/etc/config/qmitty
	echo /etc/qmitty/ | install -D -m 644 /dev/stdin build/$@/lib/upgrade/keep.d/qmitty

$(IPKS): ipk-%: openwrt-%
	rm -f $(OPENWRT_$*:%=dist/qmitty_*_%.ipk)
	for arch in $(OPENWRT_$*); do packaging/openwrt/ipk qmitty '$(IPK_VERSION)' $$arch build/$< dist || exit; done

$(APKS): apk-%: openwrt-% $(NFPM)
	rm -f $(OPENWRT_$*:%=dist/qmitty_*_%.apk)
	for arch in $(OPENWRT_$*); do NFPM=$(NFPM) packaging/openwrt/apk qmitty '$(APK_VERSION)' $$arch build/$< dist || exit; done

openwrt-uqmi:
	rm -rf build/$@
	install -D -m 755 packaging/openwrt/uqmi build/$@/usr/sbin/uqmi
	mkdir -p dist

ipk-uqmi: openwrt-uqmi
	rm -f dist/qmitty-uqmi_*.ipk
	packaging/openwrt/ipk qmitty-uqmi '$(IPK_VERSION)' all build/$< dist

apk-uqmi: openwrt-uqmi $(NFPM)
	rm -f dist/qmitty-uqmi_*.apk
	NFPM=$(NFPM) packaging/openwrt/apk qmitty-uqmi '$(APK_VERSION)' all build/$< dist

$(NFPM):
	GOBIN=$(@D) $(GO) install github.com/goreleaser/nfpm/v2/cmd/nfpm@$(NFPM_VERSION)
