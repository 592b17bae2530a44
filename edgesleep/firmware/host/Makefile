# Builds edgesleep's replay, which scores a recording folder on this computer. A device needs only edgesleep*.
CFLAGS ?= -O2 -Wall -Wextra -pedantic

SOURCES = $(wildcard edgesleep*.c replay*.c)

replay: $(SOURCES) $(wildcard edgesleep*.h replay*.h) Makefile
	$(CC) -std=c99 $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $(SOURCES) $(LDLIBS) -lm

.PHONY: clean
clean:
	rm -f replay
