// Verify.java SIGNED.xml SIGNER.pem, with the JDK's own XML signatures.
import java.io.File;
import java.io.FileInputStream;
import java.security.cert.CertificateFactory;
import javax.xml.crypto.dsig.XMLSignature;
import javax.xml.crypto.dsig.XMLSignatureFactory;
import javax.xml.crypto.dsig.dom.DOMValidateContext;
import javax.xml.parsers.DocumentBuilderFactory;
import org.w3c.dom.Element;

class Verify {
    public static void main(String[] arguments) throws Exception {
        var document = DocumentBuilderFactory.newDefaultNSInstance().newDocumentBuilder().parse(new File(arguments[0]));
        var signer = CertificateFactory.getInstance("X.509").generateCertificate(new FileInputStream(arguments[1]));
        var signature = document.getElementsByTagNameNS(XMLSignature.XMLNS, "Signature").item(0);
        var context = new DOMValidateContext(signer.getPublicKey(), signature);
        var elements = document.getElementsByTagName("*");
        for (int index = 0; index < elements.getLength(); index++) {
            var element = (Element) elements.item(index);
            if (element.hasAttribute("Id")) element.setIdAttribute("Id", true);
        }
        System.exit(XMLSignatureFactory.getInstance("DOM").unmarshalXMLSignature(context).validate(context) ? 0 : 1);
    }
}
