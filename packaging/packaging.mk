# The targets install, uninstall and dist. The Makefile includes this file.

PREFIX      ?= /usr/local
BINDIR      ?= $(PREFIX)/bin
MANDIR      ?= $(PREFIX)/share/man
DOCDIR      ?= $(PREFIX)/share/doc/qmitty
UNITDIR     ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
UDEVDIR     ?= $(PREFIX)/lib/udev/rules.d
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

BINARIES = $(addprefix dist/qmitty-linux-,amd64 arm64 armv7 mips mipsle)
DEBS     = $(addprefix deb-,amd64 arm64 armv7)
IPKS     = $(BINARIES:dist/qmitty-linux-%=ipk-%)

.PHONY: install uninstall dist $(BINARIES) $(DEBS) $(IPKS) ipk-uqmi

install: $(if $(filter build/qmitty,$(BINARY)),build)
	install -D -m 755 '$(BINARY)' '$(DESTDIR)$(BINDIR)/qmitty'
	install -D -m 644 packaging/qmitty.1 '$(DESTDIR)$(MANDIR)/man1/qmitty.1'
	install -D -m 644 packaging/example.conf '$(DESTDIR)$(DOCDIR)/example.conf'
	install -D -m 644 packaging/sysusers.conf '$(DESTDIR)$(SYSUSERSDIR)/qmitty.conf'
	install -D -m 644 packaging/60-qmitty.rules '$(DESTDIR)$(UDEVDIR)/60-qmitty.rules'
	install -D -m 644 packaging/qmitty@.service '$(DESTDIR)$(UNITDIR)/qmitty@.service'
	sed -i 's|^ExecStart=/usr/bin/|ExecStart=$(BINDIR)/|' '$(DESTDIR)$(UNITDIR)/qmitty@.service'

uninstall:
	rm -f '$(DESTDIR)$(BINDIR)/qmitty' '$(DESTDIR)$(MANDIR)/man1/qmitty.1' '$(DESTDIR)$(DOCDIR)/example.conf' \
		'$(DESTDIR)$(SYSUSERSDIR)/qmitty.conf' '$(DESTDIR)$(UDEVDIR)/60-qmitty.rules' '$(DESTDIR)$(UNITDIR)/qmitty@.service'
	rmdir '$(DESTDIR)$(DOCDIR)' 2>/dev/null || true

dist: $(BINARIES) $(DEBS) $(IPKS) ipk-uqmi

$(BINARIES): dist/qmitty-linux-%:
	GOOS=linux $(GOENV_$*) $(BUILD) -o $@ .

# A package holds what 'make install' installs, so that there is one list of files.
$(DEBS): deb-%: dist/qmitty-linux-% $(NFPM)
	rm -rf build/$@ dist/qmitty_*_$(subst armv7,armhf,$*).deb
	$(MAKE) --no-print-directory install BINARY=$< DESTDIR=build/$@ PREFIX=/usr
	gzip -9n build/$@/usr/share/man/man1/qmitty.1
	DEB_TREE=build/$@/usr DEB_ARCH=$(subst armv7,armhf,$*) DEB_VERSION=$$(packaging/deb/version '$(VERSION)') \
		$(NFPM) package --config packaging/deb/nfpm.yaml --packager deb --target dist/

# keep.d carries the state folders, which may hold the only copy of a message, over a firmware upgrade.
$(IPKS): ipk-%: dist/qmitty-linux-%
	rm -rf build/$@ $(OPENWRT_$*:%=dist/qmitty_*_%.ipk)
	install -D -m 755 $< build/$@/usr/bin/qmitty
	install -D -m 755 packaging/openwrt/qmitty.init build/$@/etc/init.d/qmitty
	install -D -m 644 packaging/openwrt/qmitty.config build/$@/etc/config/qmitty
	echo /etc/qmitty/ | install -D -m 644 /dev/stdin build/$@/lib/upgrade/keep.d/qmitty
	for arch in $(OPENWRT_$*); do packaging/openwrt/ipk qmitty '$(IPK_VERSION)' $$arch build/$@ dist || exit; done

ipk-uqmi:
	rm -rf build/$@ dist/qmitty-uqmi_*.ipk
	install -D -m 755 packaging/openwrt/uqmi build/$@/usr/sbin/uqmi
	mkdir -p dist
	packaging/openwrt/ipk qmitty-uqmi '$(IPK_VERSION)' all build/$@ dist

$(NFPM):
	GOBIN=$(@D) $(GO) install github.com/goreleaser/nfpm/v2/cmd/nfpm@$(NFPM_VERSION)
