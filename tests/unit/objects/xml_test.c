#include "remote/s3/xml.h"
#include "unit/support.h"

Test(xml, elements_follow_their_children_with_their_text_unescaped) {
    AUTO_XML xml = {0};
    ASSERT_OK(
        xml_parse(slice_from_text(" \n<?xml version='1.0'?> <R xmlns='x'><A><K>a&amp;&#34;<![CDATA[<]]></K>"
                                  "<E/></A><A><K> b </K></A><K>c</K></R>"),
                  &xml));
    AUTO_BUFFER all = {0};
    VEC_EACH (element, xml.elements)
        buffer_printf(&all, "%s=%s;", element->path, element->text);
    cr_assert_str_eq(buffer_text(&all), "A/K=a&\"<;A/E=;A=;A/K= b ;A=;K=c;");
    cr_assert(xml_is(&xml, "R") && !xml_is(&xml, "A"));
    cr_assert_str_eq(xml_text(&xml, "K"), "c");
    cr_assert_str_eq(xml_text(&xml, "E"), "");
}

Test(xml, escaped_text_comes_back) {
    AUTO_BUFFER document = {0};
    AUTO_XML xml = {0};
    buffer_append_text(&document, "<R><T>");
    xml_escape(&document, "\"</T>&amp;");
    buffer_append_text(&document, "</T></R>");
    ASSERT_OK(xml_parse(buffer_slice(&document), &xml));
    cr_assert_str_eq(xml_text(&xml, "T"), "\"</T>&amp;");
}

static void assert_refused(const char *opening, const char *repeated, int times, const char *reason) {
    AUTO_BUFFER document = {0};
    AUTO_XML xml = {0};
    buffer_append_text(&document, opening);
    for (int i = 0; i < times; i++)
        buffer_append_text(&document, repeated);
    ASSERT_FAILS(xml_parse(buffer_slice(&document), &xml), ERROR_IO, reason);
    cr_assert(!xml.root && xml.elements.count == 0);
}

Test(xml, what_is_cut_short_or_beyond_a_limit_yields_nothing) {
    assert_refused("", "", 0, "bad XML");
    assert_refused("<R><K>a</K>", "", 0, "bad XML");
    assert_refused("<!DOCTYPE R [<!ENTITY e 'x'>]><R>&e;</R>", "", 0, "DOCTYPE");
    assert_refused("<R>", "<A>", XML_PATH_MAX, "nested too deeply");
    assert_refused("<R>", "<A/>", XML_ELEMENTS_MAX + 1, "too many elements");
}
