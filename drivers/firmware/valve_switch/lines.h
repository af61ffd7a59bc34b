// Lines in and out: ";SEQUENCE WORD...*CRC32" and a line feed.
#pragma once

const uint8_t LONGEST_LINE = 48;  // between the ';' and the line feed
const uint8_t CHECK_LENGTH = 9;   // the '*' and eight hex digits
const uint32_t STALE_LINE_US = 250000;

static char line[LONGEST_LINE + 1];
static uint8_t line_length;
static bool in_line;
static uint32_t line_started_us;
static uint32_t reply_crc;

// The CRC-32 of zip and Ethernet: start from all ones, and invert the result.
static uint32_t addToCrc(uint32_t crc, uint8_t value) {
  crc ^= value;
  for (uint8_t i = 0; i < 8; i++) crc = crc & 1 ? (crc >> 1) ^ 0xEDB88320UL : crc >> 1;
  return crc;
}

static void formatCheck(uint32_t crc, char *check) {
  check[0] = '*';
  crc = ~crc;
  for (uint8_t i = 8; i > 0; i--, crc >>= 4) check[i] = "0123456789ABCDEF"[crc & 15];
}

// If the line's checksum holds, cuts it off and returns true.
static bool checkLine() {
  if (line_length < CHECK_LENGTH) return false;
  line_length -= CHECK_LENGTH;
  uint32_t crc = 0xFFFFFFFFUL;
  for (uint8_t i = 0; i < line_length; i++) crc = addToCrc(crc, line[i]);
  char check[CHECK_LENGTH];
  formatCheck(crc, check);
  if (memcmp(check, line + line_length, CHECK_LENGTH) != 0) return false;
  line[line_length] = '\0';
  return true;
}

// Noise must not be able to finish a command that the computer gave up on long ago.
static void dropStaleLine(uint32_t now) {
  if (now - line_started_us > STALE_LINE_US) in_line = false;
}

// True when this byte completes a sound line.
static bool takeByte(char value, uint32_t now) {
  if (value == ';') {
    in_line = true;
    line_length = 0;
    line_started_us = now;
  } else if (in_line && value == '\n') {
    in_line = false;
    return checkLine();
  } else if (in_line && value != '\r') {
    in_line = line_length < LONGEST_LINE;
    if (in_line) line[line_length++] = value;
  }
  return false;
}

// Reads one to nine digits, which cannot overflow, and moves past them.
static bool readNumber(const char *&text, uint32_t &number) {
  const char *const first = text;
  for (number = 0; *text >= '0' && *text <= '9'; text++) number = number * 10 + (*text - '0');
  return text > first && text - first <= 9;
}

static void sendText(const char *text) {
  for (; *text; text++) {
    reply_crc = addToCrc(reply_crc, *text);
    Serial.write(*text);
  }
}

static void sendWord(const char *word) {
  sendText(" ");
  sendText(word);
}

static void sendNumber(uint32_t number) {
  char digits[11];
  sendWord(ultoa(number, digits, 10));
}

static void beginReply(uint16_t sequence, const char *word) {
  char digits[6];
  Serial.write(';');
  reply_crc = 0xFFFFFFFFUL;
  sendText(utoa(sequence, digits, 10));
  sendWord(word);
}

static void endReply() {
  char check[CHECK_LENGTH];
  formatCheck(reply_crc, check);
  Serial.write(check, CHECK_LENGTH);
  Serial.write('\n');
}
