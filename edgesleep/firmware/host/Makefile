# Builds edgesleep's replay, which scores a recording folder on this computer. A device needs nothing of host/.
CFLAGS ?= -O2 -Wall -Wextra -pedantic

SOURCES = $(wildcard edgesleep*.c host/replay*.c)

replay: $(SOURCES) $(wildcard edgesleep*.h host/replay*.h) Makefile
	$(CC) -std=c99 -I. $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $(SOURCES) $(LDLIBS) -lm

.PHONY: clean
clean:
	rm -f replay
